"""Every name that the host lets Python reach, by the class that brings it.

A signal is listed with each signature that may be connected, the default one first. A capital
marks a constant. test_host.py holds these lists against those taken from real PythonQt and Slicer.
"""

_LISTS = {
    "QObject": """objectName blockSignals signalsBlocked deleteLater parent setParent setProperty property
        findChild findChildren""",
    "QCoreApplication": "sendPostedEvents",
    "QSize": "width height",
    "QWidget": """enabled visible toolTip styleSheet font width height minimumHeight maximumHeight
        minimumWidth maximumWidth focusPolicy isEnabled isVisible isHidden setEnabled setVisible setToolTip
        setStyleSheet setFont setFocus clearFocus minimumSizeHint
        setMinimumHeight setMaximumHeight setSizePolicy show hide layout
        setLayout""",
    "QLabel": """text wordWrap textFormat alignment textInteractionFlags openExternalLinks setText setWordWrap
        setTextFormat clear""",
    "QAbstractButton": """text checkable checked click isChecked setChecked setCheckable setText
        clicked(bool) clicked() toggled(bool)""",
    "QPushButton": "",
    "QToolButton": "",
    "QCheckBox": "",
    "QRadioButton": "",
    "QGroupBox": "title",
    "QComboBox": """count currentIndex currentText currentData addItem addItems clear itemData itemText
        findData findText setCurrentIndex setItemData currentIndexChanged(int) currentIndexChanged(QString)
        currentTextChanged(QString) activated(int)""",
    "QAbstractSpinBox": "specialValueText keyboardTracking editingFinished()",
    "QSpinBox": "value minimum maximum singleStep suffix setRange setValue valueChanged(int)",
    "QDoubleSpinBox": """value minimum maximum singleStep suffix decimals setRange setValue
        valueChanged(double)""",
    "QSlider": """value minimum maximum singleStep pageStep orientation tracking setRange setValue
        valueChanged(int) sliderPressed() sliderReleased()""",
    "QLineEdit": "text placeholderText readOnly setText textChanged(QString) editingFinished()"
    " returnPressed()",
    "QPlainTextEdit": "plainText readOnly toPlainText",
    "QProgressBar": "value minimum maximum format textVisible setRange setValue",
    "QTabWidget": "count currentIndex addTab tabText widget currentChanged(int)",
    "QAbstractItemView": """editTriggers selectionBehavior selectionMode alternatingRowColors clearSelection
        NoEditTriggers SelectRows SingleSelection SelectionBehavior""",
    "QTableWidget": """rowCount columnCount wordWrap setRowCount setColumnCount setHorizontalHeaderLabels
        horizontalHeader verticalHeader horizontalHeaderItem item setItem currentRow selectRow setCurrentCell
        resizeColumnsToContents scrollToItem setCellWidget cellWidget clearContents
        itemSelectionChanged() cellClicked(int,int)""",
    "QTableWidgetItem": "text setText setToolTip setTextAlignment setBackground setForeground data setData",
    "QHeaderView": """stretchLastSection defaultSectionSize highlightSections setSectionResizeMode
        setSortIndicator showSortIndicator sectionClicked(int) Stretch ResizeToContents""",
    "QListWidget": "count currentRow addItem addItems clear item takeItem currentRowChanged(int)",
    "QListWidgetItem": "text setText data setData setToolTip",
    "QLayout": "addWidget removeWidget count setContentsMargins setSpacing",
    "QBoxLayout": "addLayout addStretch insertWidget insertLayout setStretchFactor",
    "QHBoxLayout": "",
    "QVBoxLayout": "",
    "QGridLayout": "addLayout",
    "QFormLayout": "addRow insertRow removeRow rowCount labelForField",
    "QTimer": """interval active isActive isSingleShot setSingleShot setInterval singleShot start stop
        timeout()""",
    "QShortcut": "key enabled autoRepeat context setKey setEnabled activated() activatedAmbiguously()",
    "QKeySequence": "toString",
    "QColor": "red green blue name fromRgbF",
    "QBrush": "",
    "QIcon": "isNull",
    "QPoint": "x y",
    "QSizePolicy": "Expanding Fixed Ignored Maximum Preferred",
    "QUrl": "fromLocalFile toLocalFile",
    "QDesktopServices": "openUrl",
    "QMessageBox": "Ok Cancel Yes No Question Critical Warning Information",
    "ctkCollapsibleButton": "text collapsed collapsedHeight contentsCollapsed(bool)",
    "ctkSliderWidget": """decimals minimum maximum singleStep pageStep value suffix tracking setValue
        valueChanged(double)""",
    "ctkPathLineEdit": "currentPath filters nameFilters currentPathChanged(QString) Dirs Files Writable",
    "qMRMLNodeComboBox": """nodeTypes noneEnabled noneDisplay addEnabled removeEnabled renameEnabled baseName
        showChildNodeTypes selectNodeUponCreation currentNodeID currentNode setCurrentNode addNode
        setMRMLScene currentNodeChanged(vtkMRMLNode*) nodeAddedByUser(vtkMRMLNode*)""",
    "qSlicerMarkupsPlaceWidget": """placeModeEnabled placeMultipleMarkups buttonsVisible currentNode
        setCurrentNode placeButton deleteButton deleteLastPoint deleteAllPoints setMRMLScene
        setPlaceModeEnabled activeMarkupsPlaceModeChanged(bool) ForcePlaceMultipleMarkups
        ForcePlaceSingleMarkup""",
    "qMRMLSliceWidget": "sliceView sliceLogic mrmlSliceNode mrmlSliceCompositeNode fitSliceToBackground",
    "qMRMLSliceView": """interactor convertDeviceToXYZ convertXYZToRAS convertRASToXYZ scheduleRender
        renderWindow displayableManagerByClassName""",
    "qMRMLLayoutManager": """layout setLayout layoutLogic mrmlSliceLogics sliceViewNames sliceWidget
        layoutChanged(int)""",
    "qSlicerMainWindow": "moduleSelector",
    "qSlicerModuleSelectorToolBar": "selectedModule selectModule",
    "qSlicerApplication": """applicationName temporaryPath applicationLogic layoutManager
        processEvents pauseRender resumeRender testingEnabled topLevelWidgets startupCompleted()""",
    "Qt": """Checked Unchecked CheckState PlainText RichText AlignLeft AlignRight AlignVCenter AlignCenter
        Horizontal Vertical UserRole DisplayRole DecorationRole ToolTipRole TextSelectableByMouse NoFocus
        AscendingOrder DescendingOrder""",
}
NAMES = {name: listed.split() for name, listed in _LISTS.items()}


def names_of(kind):
    """The names of a PySide class and of its bases."""
    return [name for base in kind.__mro__ for name in NAMES.get(base.__name__, ())]
