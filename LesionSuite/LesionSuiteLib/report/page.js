// The report's Copy button, tables and viewer. All pictures are in the page already; this only chooses among them.
const FLICKER_MS = 500, ZOOM = 2.5, POINTER_GAP_MM = 4;
// The pixels by which a wheel or a finger moves one slice, and those of a swipe to another view.
const WHEEL_PIXELS = 40, FINGER_PIXELS = 12, SWIPE_PIXELS = 60;
const one = id => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

function copyAnswer() {
  // Selecting works also where a page from a file may not use the clipboard's own interface.
  getSelection().selectAllChildren(one("answer"));
  one("copy").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
}

// The file does not hold its folder's name, which may be the patient's.
function nameFolder() {
  one("folder").textContent = `Folder ${decodeURIComponent(location.pathname.split("/").at(-2))}. `;
}

// Numbers sort by value, "Lesion 2" comes before "Lesion 10", and what is unknown stays last.
function sortTable(heading) {
  const table = heading.closest("table"), isNumber = heading.classList.contains("number");
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const text = row => row.cells[heading.cellIndex].textContent;
  const isUnknown = row => ["", "–"].includes(text(row));
  const compare = (first, second) =>
    isNumber ? (parseFloat(first) || 0) - (parseFloat(second) || 0) : first.localeCompare(second, "en", { numeric: true });
  const rows = [...table.tBodies[0].rows];
  rows.sort((first, second) => isUnknown(first) - isUnknown(second) || sign * compare(text(first), text(second)));
  table.tBodies[0].append(...rows);
  all("th", table).forEach(other => other.removeAttribute("aria-sort"));
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
}

// The rows that N and P go through. Those that call for a look come first, unless the reader has sorted.
function tourOfLesions() {
  const lesions = all("#lesions [data-spot]"), others = all("tr.notable[data-spot]").filter(row => !lesions.includes(row));
  const first = document.querySelector("#lesions [aria-sort]") ? lesions : all("#lesions .notable[data-spot]");
  return [...new Set([...first, ...others, ...lesions])];
}

class Viewer {
  constructor(element) {
    this.element = element;
    this.panes = all(".pane", element);
    this.tabs = all(".tab", element);
    this.slices = this.panes.map(pane => all(".slice", pane));
    this.slider = one("slice");
    const { width, height } = element.querySelector("svg").viewBox.baseVal;
    this.size = [width, height];
    this.middle = [width / 2, height / 2];
    this.view = Number(element.dataset.main);
    this.chosen = this.spot = this.flicker = null;
  }

  draw() {
    const zoomed = this.size.map(mm => mm / ZOOM), brightness = one("brightness").valueAsNumber;
    const box = one("zoom").checked ? [...this.middle.map((mm, n) => mm - zoomed[n] / 2), ...zoomed] : [0, 0, ...this.size];
    this.panes.forEach((pane, view) => {
      this.slices[view].forEach((slice, index) => slice.classList.toggle("current", index === this.slider.valueAsNumber));
      pane.classList.toggle("current", view === this.view);
      this.tabs[view]?.classList.toggle("current", view === this.view && !one("beside").checked);
      pane.querySelector("svg").setAttribute("viewBox", box.join(" "));
      pane.querySelector(".pointer").setAttribute("d", this.traceBrackets());
    });
    one("number").value = this.slider.valueAsNumber + 1;
    one("panes").classList.toggle("beside", Boolean(one("beside")?.checked));
    document.body.classList.toggle("bare", !one("outlines").checked);
    document.body.style.setProperty("--brightness", brightness === 1 ? "none" : `brightness(${brightness})`);
  }

  // Corners, since a ring could pass for a rim.
  traceBrackets() {
    if (this.spot?.slice !== this.slider.valueAsNumber) return "";
    const { x, y, size } = this.spot, reach = size / 2 + POINTER_GAP_MM;
    return [[1, 1], [1, -1], [-1, 1], [-1, -1]]
      .map(([across, down]) => `M${x + across * (reach - 3)} ${y + down * reach}h${3 * across}v${-3 * down}`).join("");
  }

  scroll(steps) {
    this.slider.value = this.slider.valueAsNumber + steps;
    this.draw();
  }

  showView(view) {
    if (!this.tabs.length) return;
    this.stopFlicker();
    one("beside").checked = false;
    this.view = (view + this.panes.length) % this.panes.length;
    this.draw();
  }

  startFlicker() {
    const later = Math.max(this.view, 1);
    const swap = () => {
      this.view = this.view === later ? later - 1 : later;
      this.draw();
    };
    one("beside").checked = false;
    this.flicker = { later, timer: setInterval(swap, FLICKER_MS) };
  }

  // Nobody should go on reading the earlier scan in the later one's place.
  stopFlicker() {
    if (!this.flicker) return;
    clearInterval(this.flicker.timer);
    [this.view, this.flicker, one("flicker").checked] = [this.flicker.later, null, false];
  }

  goTo(element) {
    const [slice, x, y, size, views] = JSON.parse(element.dataset.spot);
    this.chosen?.classList.remove("chosen");
    element.classList.add("chosen");
    [this.chosen, this.spot, this.middle, this.slider.value] = [element, { slice, x, y, size }, [x, y], slice];
    if (views.length && !views.includes(this.view)) this.view = views.at(-1);
    one("chosen").value = element.dataset.title;
    this.draw();
    this.element.scrollIntoView({ block: "nearest" });
    this.element.focus({ preventScroll: true });
  }

  goOn(step) {
    const lesions = tourOfLesions(), isOnTour = !this.chosen || lesions.includes(this.chosen);
    const tour = isOnTour ? lesions : all("[data-spot]", this.chosen.parentElement);
    const next = tour[tour.indexOf(this.chosen) + step] ?? (this.chosen ? null : document.querySelector("[data-spot]"));
    next?.scrollIntoView({ block: "nearest" });
    if (next) this.goTo(next);
  }

  zoomAt({ target, clientX, clientY }) {
    const svg = target.closest("svg");
    if (!svg) return;
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
    this.middle = [x, y];
    one("zoom").click();
  }
}

function listenToControls(viewer) {
  one("flicker")?.addEventListener("input", ({ target }) => (target.checked ? viewer.startFlicker() : viewer.stopFlicker()));
  one("beside")?.addEventListener("input", () => viewer.stopFlicker());
  viewer.tabs.forEach((tab, view) => tab.addEventListener("click", () => viewer.showView(view)));
  all(".layer").forEach((box, layer) => box.addEventListener("input", () => {
    all(`[data-layer="${layer}"]`).forEach(mark => mark.classList.toggle("unticked", !box.checked));
  }));
  viewer.element.addEventListener("input", () => viewer.draw());
  // A slider that the mouse has moved gives the arrow keys back. One that was reached by Tab keeps them.
  viewer.element.addEventListener("pointerup", () => viewer.element.focus({ preventScroll: true }));
}

function listenToClicks(viewer) {
  // A click on a row may scroll the page, and so put anything under the second click of a double one.
  let hasJumped = false;
  const ignoreRepeat = event => {
    if (!hasJumped || event.detail < 2) return;
    event.preventDefault();
    event.stopPropagation();
  };
  for (const kind of ["mousedown", "click", "dblclick"]) addEventListener(kind, ignoreRepeat, { capture: true });
  document.addEventListener("click", ({ target }) => {
    const element = target.closest("[data-spot]");
    hasJumped = Boolean(element);
    if (element) viewer.goTo(element);
  });
  one("panes").addEventListener("dblclick", event => viewer.zoomAt(event));
}

function listenToWheel(viewer) {
  let turned = 0;
  one("panes").addEventListener("wheel", event => {
    if (event.ctrlKey) return;
    event.preventDefault();
    // A notch of a wheel is one slice, and so is a short stroke on a touchpad.
    turned += event.deltaMode ? event.deltaY * WHEEL_PIXELS : event.deltaY;
    if (Math.abs(turned) < WHEEL_PIXELS) return;
    viewer.scroll(-Math.sign(turned));
    turned = 0;
  }, { passive: false });
}

// A finger moves up or down through the slices, and sideways to another view.
function listenToFingers(viewer) {
  let start = null;
  const travel = event => [event.clientX - start.x, start.y - event.clientY];
  one("panes").addEventListener("pointerdown", ({ pointerType, isPrimary, clientX, clientY }) => {
    start = pointerType !== "mouse" && isPrimary ? { x: clientX, y: clientY, slice: viewer.slider.valueAsNumber } : null;
  });
  one("panes").addEventListener("pointermove", event => {
    if (!start) return;
    const [across, up] = travel(event), steps = Math.abs(up) > Math.abs(across) ? Math.trunc(up / FINGER_PIXELS) : 0;
    viewer.scroll(start.slice + steps - viewer.slider.valueAsNumber);
  });
  one("panes").addEventListener("pointerup", event => {
    const [across, up] = start ? travel(event) : [0, 0];
    if (Math.abs(across) > Math.max(SWIPE_PIXELS, Math.abs(up))) viewer.showView(viewer.view - Math.sign(across));
    start = null;
  });
  one("panes").addEventListener("pointercancel", () => (start = null));
}

function listenToKeys(viewer) {
  const actions = {
    arrowup: () => viewer.scroll(1),
    arrowdown: () => viewer.scroll(-1),
    pageup: () => viewer.scroll(5),
    pagedown: () => viewer.scroll(-5),
    arrowleft: () => viewer.showView(viewer.view - 1),
    arrowright: () => viewer.showView(viewer.view + 1),
    n: () => viewer.goOn(1),
    p: () => viewer.goOn(-1),
    o: () => one("outlines").click(),
    z: () => one("zoom").click(),
    f: () => one("flicker")?.click(),
  };
  document.addEventListener("keydown", event => {
    const key = event.key.toLowerCase(), isLetter = key.length === 1;
    if (key === "enter" && event.target.dataset.spot) viewer.goTo(event.target);
    if (!Object.hasOwn(actions, key) || event.ctrlKey || event.metaKey || event.altKey) return;
    // Away from the viewer, the arrows still scroll the page.
    if (!isLetter && (event.target.type === "range" || !viewer.element.matches(":hover, :focus-within"))) return;
    event.preventDefault();
    actions[key]();
  });
}

one("copy")?.addEventListener("click", copyAnswer);
if (one("folder")) nameFolder();
all("thead th").forEach(heading => heading.addEventListener("click", () => sortTable(heading)));
if (one("viewer")) {
  const viewer = new Viewer(one("viewer"));
  [listenToControls, listenToClicks, listenToWheel, listenToFingers, listenToKeys].forEach(listen => listen(viewer));
  viewer.draw();
}
