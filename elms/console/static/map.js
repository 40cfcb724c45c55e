// The devices and the alerts' outlines on a plain grid, in kilometres east and north.

import { UNATTENDED } from "./live.js";

const KM_IN_A_DEGREE = 111.2;
const MARGIN = 44;
const NEAR = 14;
const MOST_LABELS = 60;
// In the order of drawing, so that no trouble is hidden under a neighbour that is well.
const TONES = { o: "outside", g: "good", u: "unknown", a: "awaited", b: "bad" };

const style = getComputedStyle(document.body);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

export class DeviceMap {
  places = [];
  outlines = [];
  marks = "";
  zoom = 1;
  shift = [0, 0];

  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    new ResizeObserver(() => this.draw()).observe(canvas);
    for (const button of canvas.parentNode.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.zoomBy(Number(button.dataset.zoom)));
    }
    canvas.addEventListener("pointerdown", (event) => this.press(event));
    canvas.addEventListener("pointermove", (event) => this.move(event));
    canvas.addEventListener("pointerup", (event) => this.release(event));
    canvas.addEventListener("pointercancel", () => (this.drag = null));
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
  }

  async update({ edition, marks, outlines }) {
    if (edition !== this.edition) await this.load();
    // Marks for another list of devices would colour the wrong villages.
    const fitting = edition === this.edition ? marks : "";
    if (fitting + outlines === this.drawn) return;
    [this.marks, this.outlines, this.drawn] = [fitting, JSON.parse(outlines), fitting + outlines];
    this.draw();
  }

  async load() {
    try {
      const { edition, places } = await (await fetch("/places", { headers: UNATTENDED })).json();
      this.places = places.map(([lon, lat, type, id, address]) => ({ lon, lat, type, id, address }));
      [this.edition, this.drawn] = [edition, null];
    } catch {
      // The next update tries again.
    }
  }

  zoomBy(factor, [x, y] = [0, 0]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), 4096);
    const ratio = zoom / this.zoom;
    this.shift = zoom > 1 ? [x + (this.shift[0] - x) * ratio, y + (this.shift[1] - y) * ratio] : [0, 0];
    this.zoom = zoom;
    this.canvas.classList.toggle("is-close", zoom > 1);
    this.draw();
  }

  // Until it has been zoomed, the wheel scrolls the page.
  wheel(event) {
    if (this.zoom === 1 && !event.ctrlKey) return;
    event.preventDefault();
    const about = [event.offsetX - this.width / 2, event.offsetY - this.height / 2];
    this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, about);
  }

  press(event) {
    this.canvas.setPointerCapture(event.pointerId);
    this.drag = { x: event.clientX, y: event.clientY, from: this.shift, hasMoved: false };
  }

  move(event) {
    if (!this.drag) {
      const place = this.placeAt(event);
      this.canvas.title = place ? `${place.address} ${place.id}` : "";
      this.canvas.classList.toggle("is-pointing", Boolean(place));
      return;
    }
    const [dx, dy] = [event.clientX - this.drag.x, event.clientY - this.drag.y];
    this.drag.hasMoved ||= Math.hypot(dx, dy) > 5;
    this.shift = [this.drag.from[0] + dx, this.drag.from[1] + dy];
    this.draw();
  }

  release(event) {
    const place = this.drag && !this.drag.hasMoved && event.button === 0 && this.placeAt(event);
    this.drag = null;
    if (place) location.assign(`/device?${new URLSearchParams({ id: place.id })}`);
  }

  placeAt({ offsetX, offsetY }) {
    let [nearest, least] = [null, NEAR];
    for (const place of this.shown ?? []) {
      const distance = Math.hypot(place.x - offsetX, place.y - offsetY);
      if (distance <= least) [nearest, least] = [place, distance];
    }
    return nearest;
  }

  draw() {
    const { canvas, context } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    if (!this.places.length || !this.width) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `12px ${style.fontFamily}`;
    this.fit();
    this.drawGrid();
    this.outlines.forEach(([level, points]) => this.drawOutline(level, points));
    this.drawPlaces();
    this.drawLabels();
  }

  fit() {
    const [west, east] = extent(this.places.map((place) => place.lon));
    const [south, north] = extent(this.places.map((place) => place.lat));
    const kmEast = KM_IN_A_DEGREE * Math.cos(((south + north) / 2) * (Math.PI / 180));
    this.pixelsInAKm = this.zoom * Math.min(
      (this.width - 2 * MARGIN) / Math.max((east - west) * kmEast, 1),
      (this.height - 2 * MARGIN) / Math.max((north - south) * KM_IN_A_DEGREE, 1),
    );
    this.project = (lon, lat) => [
      this.width / 2 + this.shift[0] + (lon - (west + east) / 2) * kmEast * this.pixelsInAKm,
      this.height / 2 + this.shift[1] - (lat - (south + north) / 2) * KM_IN_A_DEGREE * this.pixelsInAKm,
    ];
    this.places.forEach((place, at) => {
      const mark = this.marks[at] ?? "u";
      [place.x, place.y] = this.project(place.lon, place.lat);
      [place.mark, place.isFound] = [mark.toLowerCase(), mark < "a"];
    });
    const inSight = this.places.filter(({ x, y }) => x > 0 && y > 0 && x < this.width && y < this.height);
    this.shown = Object.keys(TONES).flatMap((mark) => inSight.filter((place) => place.mark === mark));
  }

  drawGrid() {
    const { context, width, height } = this;
    const power = 10 ** Math.floor(Math.log10(110 / this.pixelsInAKm));
    const km = power * [5, 2, 1].find((times) => times * power * this.pixelsInAKm <= 110.001);
    const step = km * this.pixelsInAKm;
    context.fillStyle = "#e3e9e5";
    for (let x = (width / 2 + this.shift[0]) % step; x < width; x += step) context.fillRect(x | 0, 0, 1, height);
    for (let y = (height / 2 + this.shift[1]) % step; y < height; y += step) context.fillRect(0, y | 0, width, 1);
    context.fillStyle = colour("faint");
    context.fillRect(12, height - 12, step, 2);
    context.fillText(km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`, 12, height - 17);
  }

  drawOutline(level, points) {
    const { context } = this;
    context.beginPath();
    for (const [lon, lat] of points) context.lineTo(...this.project(lon, lat));
    context.closePath();
    Object.assign(context, { fillStyle: `${colour(level)}1f`, strokeStyle: colour(level), lineWidth: 2, lineJoin: "round" });
    context.fill();
    context.stroke();
  }

  drawPlaces() {
    const { context } = this;
    const size = Math.min(Math.max(110 / Math.sqrt(this.shown.length), 1.6), 6);
    const colours = Object.fromEntries(Object.entries(TONES).map(([mark, tone]) => [mark, colour(tone)]));
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 1.5 });
    for (const { x, y, type, mark, isFound } of this.shown) {
      const radius = mark === "b" ? Math.max(size * 1.25, 2.5) : size;
      Object.assign(context, { fillStyle: colours[mark], globalAlpha: isFound || mark === "o" ? 1 : 0.2 });
      context.beginPath();
      if (type === "led") context.rect(x - 0.9 * radius, y - 0.9 * radius, 1.8 * radius, 1.8 * radius);
      else context.arc(x, y, type === "relay" ? radius / 2 : radius, 0, 2 * Math.PI);
      context.fill();
      if (size > 3) context.stroke();
      // For those who cannot tell red from green.
      if (size > 3 && mark === "b") cross(context, x, y, radius / 2.6);
    }
    context.globalAlpha = 1;
  }

  // As many as there is room for, and the troubled first.
  drawLabels() {
    const { context } = this;
    const found = this.shown.filter((place) => place.isFound && place.type !== "relay").reverse();
    if (found.length > 5 * MOST_LABELS) return;
    const taken = found.map(({ x, y }) => [x - 6, y - 6, 12, 12]);
    taken.push([0, this.height - 34, this.width, 34]); // the scale and the buttons
    Object.assign(context, { strokeStyle: "#ffffffd9", lineWidth: 3, lineJoin: "round" });
    for (const { x, y, address, mark } of found.slice(0, MOST_LABELS)) {
      const text = [...address].slice(0, 12).join("");
      const { width } = context.measureText(text);
      const corners = [[x + 10, y - 7], [x - 10 - width, y - 7], [x - width / 2, y + 9], [x - width / 2, y - 23]];
      const box = corners.map((corner) => [...corner, width, 14])
        .find((it) => it[0] > 0 && it[0] + width < this.width && !taken.some((other) => overlap(it, other)));
      if (!box) continue;
      taken.push(box);
      context.fillStyle = colour(mark === "b" ? "bad" : "faint");
      context.strokeText(text, box[0], box[1] + 11);
      context.fillText(text, box[0], box[1] + 11);
    }
  }
}

const extent = (values) => values.reduce(([low, high], it) => [Math.min(low, it), Math.max(high, it)], [Infinity, -Infinity]);
const overlap = (a, b) => a[0] < b[0] + b[2] && b[0] < a[0] + a[2] && a[1] < b[1] + b[3] && b[1] < a[1] + a[3];

function cross(context, x, y, arm) {
  context.beginPath();
  for (const side of [arm, -arm]) {
    context.moveTo(x - arm, y - side);
    context.lineTo(x + arm, y + side);
  }
  context.stroke();
}
