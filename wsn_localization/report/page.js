"use strict";

const byId = (id) => document.getElementById(id);

function enableFilter(input) {
  const listing = input.nextElementSibling;
  const entries = listing.querySelectorAll(":scope > details, :scope > table td:first-child");
  input.addEventListener("input", () => {
    for (const entry of entries) {
      const names = entry.querySelector("b") ?? entry;
      entry.closest("details, tr").hidden = !names.textContent.includes(input.value);
    }
  });
}

function enableMap(map) {
  const MAX_LABELS = 80;
  const MAX_ZOOM = 1000;
  const { width, height } = map.viewBox.baseVal;
  const meters = Number(map.dataset.meters);
  const labels = [...byId("labels").children].map((text) => ({
    text,
    x: Number(text.getAttribute("x")),
    y: Number(text.getAttribute("y")),
  }));
  const whole = { x: width / 2, y: height / 2, zoom: 1 };
  let view = whole;
  let found = null;

  function show(next) {
    view = next;
    const [w, h] = [width / view.zoom, height / view.zoom];
    const pixel = w / map.clientWidth;
    map.setAttribute("viewBox", [view.x - w / 2, view.y - h / 2, w, h].join(" "));
    map.style.setProperty("--px", pixel);
    // A large network starts with small marks, which reach full size as the view closes in.
    map.style.setProperty("--grow", Math.min(Math.max(view.zoom, 1) ** 0.4, 1 / map.dataset.marks));

    const inView = ({ x, y }) => Math.abs(x - view.x) < w / 2 && Math.abs(y - view.y) < h / 2;
    const room = labels.filter(inView).length <= MAX_LABELS;
    for (const label of labels) {
      label.text.classList.toggle("found", label === found);
      label.text.classList.toggle("off", label !== found && !(room && inView(label)));
    }

    const longest = 150 * pixel * meters;
    const decade = 10 ** Math.floor(Math.log10(longest));
    const length = decade * ([5, 2].find((step) => step * decade <= longest) ?? 1);
    byId("ruler").style.width = `${length / meters / pixel}px`;
    byId("ruler").textContent = `${Number(length.toPrecision(1))} m`;
  }

  const under = (event) =>
    new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());

  function zoomAbout({ x, y }, factor) {
    const zoom = Math.min(Math.max(view.zoom * factor, 0.1), MAX_ZOOM);
    const ratio = view.zoom / zoom;
    show({ x: x + (view.x - x) * ratio, y: y + (view.y - y) * ratio, zoom });
  }

  let grabbed = null;
  map.addEventListener("pointerdown", (event) => {
    grabbed = under(event);
    map.setPointerCapture(event.pointerId);
  });
  map.addEventListener("lostpointercapture", () => (grabbed = null));
  map.addEventListener("pointermove", (event) => {
    const { x, y } = under(event);
    if (grabbed) return show({ ...view, x: view.x + grabbed.x - x, y: view.y + grabbed.y - y });
    const east = Number(map.dataset.x) + (x - whole.x) * meters;
    const north = Number(map.dataset.y) - (y - whole.y) * meters;
    byId("pointer").textContent = `x ${east.toFixed(2)} m, y ${north.toFixed(2)} m`;
  });
  map.addEventListener("dblclick", (event) => zoomAbout(under(event), 2));
  map.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAbout(under(event), event.deltaY < 0 ? 1.25 : 0.8);
  });
  byId("zoom-in").addEventListener("click", () => zoomAbout(view, 2));
  byId("zoom-out").addEventListener("click", () => zoomAbout(view, 0.5));
  byId("reset").addEventListener("click", () => show(whole));
  byId("find").addEventListener("input", ({ target }) => {
    found = labels.find(({ text }) => text.textContent === target.value);
    const zoom = Math.max(view.zoom, Math.sqrt(labels.length / 15));
    show(found ? { x: found.x, y: found.y, zoom } : view);
  });
  for (const box of document.querySelectorAll("[data-layer]")) {
    const apply = () => byId(box.dataset.layer).classList.toggle("off", !box.checked);
    box.addEventListener("change", apply);
    apply();
  }
  window.addEventListener("resize", () => show(view));
  show(whole);
}

document.querySelectorAll(".filter").forEach(enableFilter);
if (byId("map")) enableMap(byId("map"));
