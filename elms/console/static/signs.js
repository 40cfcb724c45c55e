// Draws a text as a screen's 16-dot characters, a screenful at a time.

const DOTS = 16;
const PAGE_TIME = 4000;
// Song faces are what controllers have, and most have a bitmap for this size.
const FONT = `${DOTS}px SimSun, "WenQuanYi Bitmap Song", "PingFang SC", "Noto Sans CJK SC", sans-serif`;
const LIT = { Red: "#ff4033", Orange: "#ff9a26", Yellow: "#ffe033", Blue: "#4d9bff" };
const PLAIN = "#f2f5f7";
const UNLIT = "#171a1f";
const INK_THAT_LIGHTS = 96;

const stencil = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
const signs = new WeakMap();

export function lightSigns() {
  for (const canvas of document.querySelectorAll("canvas.sign")) {
    if (!signs.has(canvas)) signs.set(canvas, new Sign(canvas));
    signs.get(canvas).show();
  }
}

class Sign {
  constructor(canvas) {
    this.context = canvas.getContext("2d");
    this.pitch = Number(canvas.dataset.pitch);
    this.colour = LIT[canvas.dataset.level] ?? PLAIN;
    [this.width, this.height] = [canvas.width / this.pitch, canvas.height / this.pitch];
    this.lines = wrapped(canvas.getAttribute("aria-label"), this.width);
    this.since = performance.now();
  }

  show() {
    const rows = this.height / DOTS;
    const turn = Math.floor((performance.now() - this.since) / PAGE_TIME);
    const page = turn % Math.ceil(this.lines.length / rows);
    if (page !== this.page) this.draw(this.lines.slice(page * rows, (page + 1) * rows));
    this.page = page;
  }

  draw(lines) {
    const { context, pitch, width, height } = this;
    const ink = inkOf(lines, width, height);
    context.clearRect(0, 0, width * pitch, height * pitch);
    for (let at = 0; at < width * height; at++) {
      const isLit = ink[4 * at + 3] > INK_THAT_LIGHTS;
      const dot = pitch - (isLit ? pitch / 8 : pitch / 4);
      context.fillStyle = isLit ? this.colour : UNLIT;
      context.fillRect((at % width) * pitch, Math.floor(at / width) * pitch, dot, dot);
    }
  }
}

const widthOf = (character) => (character.codePointAt(0) < 0x7f ? DOTS / 2 : DOTS);

function wrapped(text, width) {
  const lines = [[]];
  let used = 0;
  // A number stays on one line: 10 and 0 are not 100.
  for (const [word] of text.replace(/\s+/g, " ").matchAll(/[\w.]{1,12}|./gu)) {
    const characters = [...word];
    if (used + characters.length * widthOf(word) > width) {
      lines.push([]);
      used = 0;
    }
    for (const character of characters) {
      lines.at(-1).push([character, used]);
      used += widthOf(character);
    }
  }
  return lines;
}

function inkOf(lines, width, height) {
  Object.assign(stencil.canvas, { width, height });
  stencil.font = FONT;
  lines.forEach((line, row) => {
    for (const [character, x] of line) {
      stencil.fillText(character, x, row * DOTS + 14, widthOf(character));
    }
  });
  return stencil.getImageData(0, 0, width, height).data;
}
