"use strict";
// One viewer serves every page, so only the chosen page's pictures are ever decoded.
// Lengths are in device pixels, and zooms above 1 are whole, so that every pixel is exact.
const byId = (id) => document.getElementById(id);
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
const canvas = document.querySelector("canvas");
const pen = canvas.getContext("2d");
const items = [...byId("pages").children];
const MAX_ZOOM = 64;
const GRIP = 10;
const CLOSE_ZOOM = 4;

let chosen = null;
let view = null;
let camera = { zoom: 1, x: 0, y: 0 };
let fitted = true;
let drag = null;

async function load(source) {
  if (!source) return null;
  const image = new Image();
  await new Promise((resolve) => {
    image.onload = resolve;
    image.src = source;
  });
  return image;
}

async function choose(item) {
  chosen?.firstChild.removeAttribute("aria-current");
  chosen = item;
  item.firstChild.setAttribute("aria-current", "true");
  const next = JSON.parse(item.querySelector("script").textContent);
  for (const layer of ["before", "after", "changes", "shifted", "rates"]) next[layer] = await load(next[layer]);
  if (chosen !== item) return;

  view = next;
  byId("title").textContent = item.querySelector(".name").textContent;
  byId("facts").replaceChildren(item.querySelector("template").content.cloneNode(true));
  byId("note").textContent = view.note;
  byId("legend").replaceChildren(...view.legend.map(([kind, count]) =>
    make("span", { className: `key ${kind}`, textContent: `${count.toLocaleString("en")} ${kind}` })));
  byId("scale").replaceChildren(...view.scale.map(([rate, opacity]) => {
    const key = make("span", { className: "key", textContent: rate });
    key.style.setProperty("--opacity", opacity);
    return key;
  }));
  byId("removals").replaceChildren(...view.removals.map(closeUp));
  byId("doubts").hidden = !view.removals.length;
  byId("rates").parentNode.hidden = !view.rates;
  byId("shifted").parentNode.hidden = !view.shifted;
  byId("regions").parentNode.hidden = !view.regions.length;
  document.querySelector("main").hidden = false;
  fitted = true;
  resize();
}

function closeUp({ picture, x, y, chance }) {
  const [column, row] = [x - view.origin[0], y - view.origin[1]];
  const button = make("button", { title: `x ${x}, y ${y}`, disabled: !isInView(column, row) });
  button.append(make("img", { src: picture, alt: "" }), `${Math.floor(100 * chance)}%`);
  button.addEventListener("click", () => {
    // The mark is put in the middle of the "after" side, where it is drawn in colour.
    byId("divider").value = Math.min(byId("divider").value, 500);
    const across = (dividerAt() + canvas.width) / 2;
    camera = { zoom: CLOSE_ZOOM, x: across - column * CLOSE_ZOOM, y: canvas.height / 2 - row * CLOSE_ZOOM };
    fitted = false;
    draw();
  });
  return button;
}

const isInView = (column, row) => column >= 0 && row >= 0 && column < view.after.width && row < view.after.height;

function resize() {
  if (!view) return;
  for (const [side, room] of [["width", "clientWidth"], ["height", "clientHeight"]]) {
    canvas[side] = Math.floor(byId("stage")[room] * devicePixelRatio);
    canvas.style[side] = `${canvas[side] / devicePixelRatio}px`;
  }
  if (fitted) fit();
  else draw();
}

function fit() {
  const { width, height } = view.after;
  const room = Math.min(canvas.width / width, canvas.height / height, MAX_ZOOM);
  const zoom = room > 1 ? Math.floor(room) : room;
  camera = { zoom, x: (canvas.width - width * zoom) / 2, y: (canvas.height - height * zoom) / 2 };
  fitted = true;
  draw();
}

function zoomTo(zoom, x = canvas.width / 2, y = canvas.height / 2) {
  const factor = zoom / camera.zoom;
  camera = { zoom, x: x - (x - camera.x) * factor, y: y - (y - camera.y) * factor };
  fitted = false;
  draw();
}

function zoomStep(direction, x, y) {
  const level = Math.log2(camera.zoom);
  const next = direction > 0 ? Math.floor(level) + 1 : Math.ceil(level) - 1;
  zoomTo(Math.min(Math.max(2 ** next, 1 / 32), MAX_ZOOM), x, y);
}

const dividerAt = () => Math.round((canvas.width * byId("divider").value) / 1000);

function draw() {
  const { zoom } = camera;
  const { width, height } = view.after;
  const split = dividerAt();
  const place = () => pen.setTransform(zoom, 0, 0, zoom, Math.round(camera.x), Math.round(camera.y));
  pen.reset();
  pen.imageSmoothingEnabled = zoom < 1;
  pen.imageSmoothingQuality = "high";
  place();
  pen.drawImage(view.before, 0, 0);

  pen.save();
  pen.resetTransform();
  pen.beginPath();
  pen.rect(split, 0, canvas.width, canvas.height);
  pen.clip();
  place();
  pen.drawImage(view.after, 0, 0);
  if (byId("changes").checked) {
    // Fading the page lets the marks stand out from ink and from a map's own colours.
    pen.fillStyle = "rgb(255 255 255 / 55%)";
    pen.fillRect(0, 0, width, height);
    // Shrinking thins small marks away; drawing them again brings them back.
    for (let i = 0; i < Math.min(1 / zoom, 4); i++) pen.drawImage(view.changes, 0, 0);
  }
  pen.restore();

  pen.save();
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  if (view.rates && byId("rates").checked) pen.drawImage(view.rates, 0, 0);
  if (view.shifted && byId("shifted").checked) drawShifts();
  if (byId("regions").checked) drawRegions();
  pen.restore();

  pen.resetTransform();
  for (const [colour, half] of [["#fff", 2], ["#1b1f24", 1]]) {
    pen.fillStyle = colour;
    pen.fillRect(split - half, 0, 2 * half, canvas.height);
  }
  byId("zoom").textContent = `${Math.round(100 * zoom)}%`;
}

function drawShifts() {
  const { shifted, tile } = view;
  pen.imageSmoothingEnabled = false;
  pen.globalAlpha = 0.85;
  pen.drawImage(shifted, 0, 0, shifted.width * tile, shifted.height * tile);
  pen.globalAlpha = 1;
}

function drawRegions() {
  const [x, y] = view.origin;
  pen.strokeStyle = getComputedStyle(canvas).getPropertyValue("--region");
  pen.lineWidth = (2 * devicePixelRatio) / camera.zoom;
  for (const [left, top, right, bottom] of view.regions) {
    pen.strokeRect(left - x, top - y, right - left, bottom - top);
  }
}

const pointer = (event) => [event.offsetX * devicePixelRatio, event.offsetY * devicePixelRatio];
const onDivider = (x) => Math.abs(x - dividerAt()) < GRIP * devicePixelRatio;

canvas.addEventListener("pointerdown", (event) => {
  const [x, y] = pointer(event);
  drag = { divider: onDivider(x), x: x - camera.x, y: y - camera.y };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("lostpointercapture", () => (drag = null));
canvas.addEventListener("pointermove", (event) => {
  const [x, y] = pointer(event);
  if (drag?.divider) byId("divider").value = (1000 * x) / canvas.width;
  else if (drag) [camera.x, camera.y, fitted] = [x - drag.x, y - drag.y, false];
  if (drag) draw();
  canvas.style.cursor = onDivider(x) ? "ew-resize" : "";
  const column = Math.floor((x - Math.round(camera.x)) / camera.zoom);
  const row = Math.floor((y - Math.round(camera.y)) / camera.zoom);
  byId("position").textContent = isInView(column, row) ? `x ${column + view.origin[0]}, y ${row + view.origin[1]}` : "";
});

// A touchpad sends many small turns where a wheel sends one large one.
let turned = 0;
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  turned += event.deltaMode ? 50 * event.deltaY : event.deltaY;
  if (Math.abs(turned) < 50) return;
  zoomStep(-turned, ...pointer(event));
  turned = 0;
}, { passive: false });

byId("fit").addEventListener("click", fit);
byId("actual").addEventListener("click", () => zoomTo(1));
byId("in").addEventListener("click", () => zoomStep(1));
byId("out").addEventListener("click", () => zoomStep(-1));
for (const id of ["divider", "changes", "shifted", "rates", "regions"]) byId(id).addEventListener("input", draw);

byId("order").addEventListener("input", ({ target }) => {
  const byDoubt = (a, b) => b.dataset.doubt - a.dataset.doubt;
  byId("pages").append(...(target.value === "doubt" ? items.toSorted(byDoubt) : items));
  choose(byId("pages").firstElementChild);
});
byId("order").disabled = !items.some((item) => item.dataset.doubt > 0);
byId("filter").addEventListener("input", ({ target }) => {
  const wanted = target.value.toLowerCase();
  for (const item of items) item.hidden = !item.querySelector(".name").textContent.toLowerCase().includes(wanted);
});
for (const item of items) item.firstChild.addEventListener("click", () => choose(item));
document.addEventListener("keydown", (event) => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const shown = [...byId("pages").children].filter((item) => !item.hidden);
  const next = shown[shown.indexOf(chosen) + step];
  if (!next) return;
  event.preventDefault();
  next.firstChild.focus();
  choose(next);
});

new ResizeObserver(resize).observe(byId("stage"));
if (items.length) choose(items[0]);
