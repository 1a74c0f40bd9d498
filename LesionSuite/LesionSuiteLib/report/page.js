// The report's Copy button and its viewer. All pictures are in the page already; this only chooses among them.
const FLICKER_MS = 500, WHEEL_PIXELS = 40, ZOOM = 2.5, POINTER_GAP_MM = 4;
const one = id => document.getElementById(id);
const all = (selector, root = document) => [...root.querySelectorAll(selector)];

one("copy")?.addEventListener("click", () => {
  // Selecting works also where a page from a file may not use the clipboard's own interface.
  getSelection().selectAllChildren(one("answer"));
  one("copy").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
});

function startViewer(viewer) {
  const panes = all(".pane", viewer), tabs = all(".tab", viewer), slider = one("slice");
  const slices = panes.map(pane => all(".slice", pane));
  const { width, height } = panes[0].querySelector("svg").viewBox.baseVal;
  let view = Number(viewer.dataset.main), timer, turned = 0;
  let chosen = null, spot = null, middle = [width / 2, height / 2];

  function pointer() {
    if (spot?.slice !== slider.valueAsNumber) return "";
    // Corners, since a ring could pass for a rim.
    const reach = spot.size / 2 + POINTER_GAP_MM;
    return [[1, 1], [1, -1], [-1, 1], [-1, -1]]
      .map(([x, y]) => `M${spot.x + x * (reach - 3)} ${spot.y + y * reach}h${3 * x}v${-3 * y}`).join("");
  }

  function draw() {
    const size = [width / ZOOM, height / ZOOM];
    const box = one("zoom").checked ? [...middle.map((mm, n) => mm - size[n] / 2), ...size] : [0, 0, width, height];
    panes.forEach((pane, number) => {
      slices[number].forEach((slice, index) => slice.classList.toggle("current", index === slider.valueAsNumber));
      pane.classList.toggle("current", number === view);
      tabs[number]?.classList.toggle("current", number === view && !one("beside").checked);
      pane.querySelector("svg").setAttribute("viewBox", box.join(" "));
      pane.querySelector(".pointer").setAttribute("d", pointer());
    });
    one("number").value = slider.valueAsNumber + 1;
    one("panes").classList.toggle("beside", Boolean(one("beside")?.checked));
    document.body.classList.toggle("bare", !one("outlines").checked);
    document.body.style.setProperty("--brightness", one("brightness").value === "1" ? "none" : `brightness(${one("brightness").value})`);
  }

  function stopFlicker() {
    clearInterval(timer);
    one("flicker").checked = false;
  }

  function showView(number) {
    if (!tabs.length) return;
    stopFlicker();
    one("beside").checked = false;
    view = (number + panes.length) % panes.length;
    draw();
  }

  function goTo(element) {
    if (!element) return;
    const [slice, x, y, size, views] = JSON.parse(element.dataset.spot);
    chosen?.classList.remove("chosen");
    (chosen = element).classList.add("chosen");
    [spot, middle, slider.value] = [{ slice, x, y, size }, [x, y], slice];
    if (views.length && !views.includes(view)) view = views.at(-1);
    draw();
    viewer.scrollIntoView({ block: "nearest" });
    viewer.focus({ preventScroll: true });
  }

  function goOn(step) {
    const next = chosen ? chosen[step > 0 ? "nextElementSibling" : "previousElementSibling"] : document.querySelector("[data-spot]");
    if (!next?.dataset.spot) return;
    next.scrollIntoView({ block: "nearest" });
    goTo(next);
  }

  function scroll(steps) {
    slider.value = slider.valueAsNumber + steps;
    draw();
  }

  one("flicker")?.addEventListener("input", event => {
    if (!event.target.checked) return stopFlicker();
    const pair = view ? [view - 1, view] : [0, 1];
    one("beside").checked = false;
    timer = setInterval(() => { view = view === pair[0] ? pair[1] : pair[0]; draw(); }, FLICKER_MS);
  });
  one("beside")?.addEventListener("input", stopFlicker);
  tabs.forEach((tab, number) => tab.addEventListener("click", () => showView(number)));
  all(".layer", viewer).forEach((box, number) => box.addEventListener("input", () => {
    all(`[data-layer="${number}"]`, viewer).forEach(mark => mark.classList.toggle("off", !box.checked));
  }));
  viewer.addEventListener("input", draw);

  one("panes").addEventListener("wheel", event => {
    if (event.ctrlKey) return;
    event.preventDefault();
    // A notch of a wheel is one slice, and so is a short stroke on a touchpad.
    turned += event.deltaMode ? event.deltaY * WHEEL_PIXELS : event.deltaY;
    if (Math.abs(turned) < WHEEL_PIXELS) return;
    scroll(-Math.sign(turned));
    turned = 0;
  }, { passive: false });
  one("panes").addEventListener("dblclick", event => {
    const svg = event.target.closest("svg");
    if (!svg) return;
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    middle = [x, y];
    one("zoom").click();
  });

  const keys = {
    arrowup: () => scroll(1), arrowdown: () => scroll(-1), pageup: () => scroll(5), pagedown: () => scroll(-5),
    arrowleft: () => showView(view - 1), arrowright: () => showView(view + 1), n: () => goOn(1), p: () => goOn(-1),
    o: () => one("outlines").click(), z: () => one("zoom").click(), f: () => one("flicker")?.click(),
  };
  document.addEventListener("keydown", event => {
    if (event.key === "Enter") return goTo(event.target.closest("[data-spot]"));
    const key = event.key.toLowerCase(), isLetter = key.length === 1;
    if (!Object.hasOwn(keys, key) || event.ctrlKey || event.metaKey || event.altKey) return;
    // Away from the viewer the arrows still scroll the page, and a slider keeps its own.
    if (!isLetter && (event.target.type === "range" || !viewer.matches(":hover, :focus-within"))) return;
    event.preventDefault();
    keys[key]();
  });
  document.addEventListener("click", event => goTo(event.target.closest("[data-spot]")));
  draw();
}

if (one("viewer")) startViewer(one("viewer"));
