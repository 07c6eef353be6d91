// Points are [y, x], as shares of the map's height and width from its bottom left corner.
const MARGIN = { left: 64, right: 14, top: 8, bottom: 42 };
const LAPTOP_HEIGHT = 768;
const VEIL_OPACITY = 0.8;
const CLOSING_DISTANCE = 9;

class Board {
  constructor(root) {
    this.canvas = root.querySelector("canvas");
    this.frame = root.querySelector(".map");
    this.layer = document.createElement("canvas");
    this.images = {};
    this.unconfirmed = [];
    this.lastId = 0;
    this.canvas.onpointerdown = (event) => this.press(event);
    this.canvas.onpointermove = (event) => this.move(event);
    this.canvas.onpointerup = () => this.release();
    this.canvas.onpointercancel = () => this.cancel();
    this.canvas.onpointerleave = () => this.move(null);
    this.canvas.ondblclick = () => this.closePolygon();
    this.canvas.onkeydown = ({ key }) => {
      if (key === "Enter") this.closePolygon();
      if (key === "Escape") this.cancel();
    };
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  async update(data, send) {
    this.send = send;
    this.latest = data;
    const [picture, veil] = await Promise.all([this.load("picture"), this.load("veil")]);
    if (this.latest !== data) return;
    if (this.data?.view !== data.view || this.data?.tool !== data.tool) this.draft = null;
    Object.assign(this, { data, picture, veil });
    this.unconfirmed = this.unconfirmed.filter(({ id }) => id > data.done);
    this.draw();
    this.frame.dataset.tool = data.erase ? `erase ${data.tool}` : data.tool;
    this.frame.dataset.done = data.done;
  }

  load(name) {
    const address = this.latest[name];
    if (!address) return null;
    if (this.images[name]?.address !== address) {
      const image = Object.assign(new Image(), { src: address });
      this.images[name] = { address, ready: image.decode().then(() => image) };
    }
    return this.images[name].ready;
  }

  pointAt(event) {
    const box = this.frame.getBoundingClientRect();
    return [(box.bottom - event.clientY) / box.height, (event.clientX - box.left) / box.width];
  }

  pixel([y, x]) {
    return [this.map.left + x * this.map.width, this.map.top + (1 - y) * this.map.height];
  }

  near(a, b, distance) {
    const [[ax, ay], [bx, by]] = [this.pixel(a), this.pixel(b)];
    return Math.hypot(ax - bx, ay - by) < distance;
  }

  brushRadius() {
    return (this.data.brush * Math.max(this.map.width, this.map.height)) / 2;
  }

  press(event) {
    if (event.button !== 0 || !this.map) return;
    const point = this.pointAt(event);
    const { tool, erase, view } = this.data;
    if (!this.draft) {
      const radius = [this.brushRadius() / this.map.height, this.brushRadius() / this.map.width];
      this.draft = { tool, erase, view, radius, points: [point] };
      if (tool !== "polygon") this.canvas.setPointerCapture(event.pointerId);
    } else if (this.near(point, this.draft.points[0], CLOSING_DISTANCE)) {
      this.closePolygon();
    } else if (!this.near(point, this.draft.points.at(-1), 3)) {
      this.draft.points.push(point);
    }
    this.draw();
  }

  move(event) {
    if (!this.map) return;
    this.pointer = event && this.pointAt(event);
    const { tool, points } = this.draft ?? {};
    if (this.pointer && tool === "brush") points.push(this.pointer);
    if (this.pointer && (tool === "rectangle" || tool === "ellipse")) points[1] = this.pointer;
    this.queued ??= requestAnimationFrame(() => {
      this.queued = null;
      this.draw();
    });
  }

  release() {
    if (!this.draft || this.draft.tool === "polygon") return;
    const { tool, points } = this.draft;
    if (tool === "brush" || !this.near(points[0], points.at(-1), 3)) this.finish();
    else this.cancel();
  }

  closePolygon() {
    if (this.draft?.tool === "polygon" && this.draft.points.length > 2) this.finish();
  }

  cancel() {
    this.draft = null;
    this.draw();
  }

  finish() {
    this.lastId = Math.max(Date.now(), this.lastId + 1, this.data.done + 1);
    this.unconfirmed.push({ ...this.draft, id: this.lastId });
    this.frame.dataset.sent = this.lastId;
    this.send("strokes", [...this.unconfirmed]);
    this.cancel();
  }

  layOut() {
    const { aspect } = this.data;
    const most = this.data.height + Math.max(0, window.innerHeight - LAPTOP_HEIGHT);
    const room = this.canvas.clientWidth - MARGIN.left - MARGIN.right;
    const width = Math.min(room, (most - MARGIN.top - MARGIN.bottom) * aspect);
    const left = MARGIN.left + (room - width) / 2;
    this.map = { left, top: MARGIN.top, width, height: width / aspect };
    for (const [side, size] of Object.entries(this.map)) this.frame.style[side] = `${size}px`;
    this.canvas.style.height = `${Math.ceil(this.map.height + MARGIN.top + MARGIN.bottom)}px`;
  }

  blank(canvas) {
    canvas.width = this.canvas.clientWidth * devicePixelRatio;
    canvas.height = this.canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  paste(pen, image) {
    const { left, top, width, height } = this.map;
    pen.imageSmoothingEnabled = image.width * 2 > width * devicePixelRatio;
    pen.drawImage(image, left, top, width, height);
  }

  trace(pen, { tool, points }) {
    const pixels = points.map((point) => this.pixel(point));
    const [[x0, y0], [x1, y1]] = [pixels[0], pixels.at(-1)];
    const [width, height] = [x1 - x0, y1 - y0];
    pen.beginPath();
    if (tool === "rectangle") pen.rect(x0, y0, width, height);
    else if (tool === "ellipse") {
      const radii = [Math.abs(width) / 2, Math.abs(height) / 2];
      pen.ellipse(x0 + width / 2, y0 + height / 2, ...radii, 0, 0, 2 * Math.PI);
    } else [[x0 + 0.01, y0], ...pixels].forEach((pixel) => pen.lineTo(...pixel));
  }

  outline(pen, colour = "#fff") {
    for (const [strokeStyle, lineWidth] of [["#000b", 4.5], [colour, 2.5]]) {
      Object.assign(pen, { strokeStyle, lineWidth }).stroke();
    }
  }

  drawVeil(pen, colour) {
    const layer = this.blank(this.layer);
    const { left, top, width, height } = this.map;
    this.paste(layer, this.veil);
    for (const stroke of [...this.unconfirmed, this.draft].filter(Boolean)) {
      layer.globalCompositeOperation = stroke.erase ? "destination-out" : "source-over";
      this.trace(layer, stroke);
      Object.assign(layer, { lineCap: "round", lineJoin: "round" });
      layer.lineWidth = 2 * stroke.radius[1] * width;
      if (stroke.tool === "brush") layer.stroke();
      else layer.fill("evenodd");
    }
    Object.assign(layer, { globalCompositeOperation: "source-in", fillStyle: colour });
    layer.fillRect(left, top, width, height);
    pen.globalAlpha = VEIL_OPACITY;
    pen.drawImage(this.layer, 0, 0, this.canvas.clientWidth, this.canvas.clientHeight);
    pen.globalAlpha = 1;
  }

  drawGuides(pen) {
    for (const { points, label, colour } of this.data.boxes) {
      this.trace(pen, { tool: "rectangle", points });
      this.outline(pen, colour);
      const [xs, ys] = [0, 1].map((side) => points.map((point) => this.pixel(point)[side]));
      const [x, y] = [Math.min(...xs), Math.min(...ys)];
      if (!label) continue;
      Object.assign(pen, { fillStyle: "#000b", textAlign: "left", textBaseline: "top" });
      pen.fillRect(x + 1, y + 1, pen.measureText(label).width + 8, 17);
      Object.assign(pen, { fillStyle: "#fff" }).fillText(label, x + 5, y + 4);
    }
    if (this.draft && this.draft.tool !== "brush") {
      const { tool, points } = this.draft;
      const next = tool === "polygon" && this.pointer ? [this.pointer] : [];
      this.trace(pen, { tool, points: [...points, ...next] });
      this.outline(pen);
      if (tool === "polygon") this.ring(pen, points[0], CLOSING_DISTANCE / 2);
    }
    if (this.pointer && this.data.tool === "brush") this.ring(pen, this.pointer, this.brushRadius());
  }

  ring(pen, point, radius) {
    pen.beginPath();
    pen.arc(...this.pixel(point), radius, 0, 2 * Math.PI);
    this.outline(pen);
  }

  drawAxes(pen, colour) {
    const { left, top, width, height } = this.map;
    const { x, y } = this.data;
    Object.assign(pen, { fillStyle: colour, textAlign: "center", textBaseline: "middle" });
    pen.globalAlpha = 0.7;
    for (const [share, text] of ticks(x.edges, width / 90)) {
      pen.fillRect(left + share * width, top + height, 1, 4);
      pen.fillText(text, left + share * width, top + height + 14);
    }
    pen.fillText(x.label, left + width / 2, top + height + 33);
    if (y) {
      pen.textAlign = "right";
      for (const [share, text] of ticks(y.edges, height / 60)) {
        pen.fillRect(left - 4, top + (1 - share) * height, 4, 1);
        pen.fillText(text, left - 6, top + (1 - share) * height, MARGIN.left - 22);
      }
      pen.save();
      pen.translate(left - MARGIN.left + 8, top + height / 2);
      pen.rotate(-Math.PI / 2);
      Object.assign(pen, { textAlign: "center" }).fillText(y.label, 0, 0);
      pen.restore();
    }
    pen.globalAlpha = 1;
  }

  draw() {
    if (!this.data || this.canvas.clientWidth <= MARGIN.left + MARGIN.right) return;
    this.layOut();
    const pen = this.blank(this.canvas);
    const theme = getComputedStyle(this.canvas);
    const { left, top, width, height } = this.map;
    Object.assign(pen, { font: `12px ${theme.fontFamily}`, fillStyle: this.data.gap });
    pen.fillRect(left, top, width, height);
    this.paste(pen, this.picture);
    if (this.veil) this.drawVeil(pen, theme.getPropertyValue("--st-background-color"));
    Object.assign(pen, { strokeStyle: this.data.gap }).strokeRect(left, top, width, height);
    this.drawAxes(pen, theme.getPropertyValue("--st-text-color"));
    this.drawGuides(pen);
  }
}

// Round numbers between two edges, each as [its share of the way, its text].
function ticks([low, high], wanted) {
  const rough = (high - low) / Math.max(wanted, 1.5);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, number) => {
    const value = (first + number) * step;
    return [(value - low) / (high - low), String(+value.toPrecision(12)).replace("-", "−")];
  });
}

export default function ({ parentElement, data, setStateValue }) {
  const canvas = parentElement.querySelector("canvas");
  canvas.board ??= new Board(parentElement);
  canvas.board.update(data, setStateValue);
}
