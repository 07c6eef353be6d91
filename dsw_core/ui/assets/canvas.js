// Points are [y, x], as shares of the map's height and width from its bottom left corner.
const MARGIN = { left: 64, right: 40, top: 8, bottom: 42 };
const LAPTOP_HEIGHT = 768;
const VEIL_OPACITY = 0.8;
const CLOSING_DISTANCE = 9;
const STILL_MS = 250;
const WHOLE = [[0, 1], [0, 1]];

class Board {
  constructor(root) {
    this.canvas = root.querySelector("canvas");
    this.frame = root.querySelector(".map");
    this.controls = root.querySelector(".zoom");
    this.zoom = new Zoom(root, () => this.viewChanged());
    this.layer = document.createElement("canvas");
    this.images = {};
    this.unconfirmed = [];
    this.lastId = 0;
    this.canvas.onpointerdown = (event) => this.press(event);
    this.canvas.onpointermove = (event) => this.move(event);
    this.canvas.onpointerup = (event) => this.release(event);
    this.canvas.onpointercancel = (event) => {
      this.zoom.release(event);
      this.cancel();
    };
    this.canvas.onpointerleave = () => this.move(null);
    this.canvas.ondblclick = () => this.closePolygon();
    this.canvas.onkeydown = ({ key }) => {
      if (key === "Enter") this.closePolygon();
      if (key === "Escape") this.cancel();
    };
    const onKey = (event) =>
      this.canvas.isConnected ? this.undoOn(event) : removeEventListener("keydown", onKey);
    addEventListener("keydown", onKey);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  async update(data, send) {
    this.send = send;
    this.latest = data;
    const sheets = await Promise.all(data.sheets.map((sheet, at) => this.loadSheet(sheet, at)));
    if (this.latest !== data) return;
    if (this.data?.view !== data.view || this.data?.tool !== data.tool) this.draft = null;
    if (this.data?.view !== data.view) this.zoom.reset(data.mostZoom, !data.y);
    else if (this.data.tool !== data.tool) this.zoom.setPanning(false);
    Object.assign(this, { data, sheets });
    this.unconfirmed = this.unconfirmed.filter(({ id }) => id > data.done);
    this.draw();
    this.frame.dataset.tool = data.erase ? `erase ${data.tool}` : data.tool;
    this.frame.dataset.done = data.done;
    this.frame.dataset.sheets = sheets.length;
  }

  // A sheet is the images of the whole map, or finer ones of the part in view.
  async loadSheet(sheet, number) {
    const names = ["picture", "relief", "veil"];
    const [picture, relief, veil] = await Promise.all(
      names.map((name) => this.load(name + number, sheet[name])),
    );
    return { spans: sheet.spans, picture, relief, veil };
  }

  load(name, address) {
    if (!address) return null;
    if (this.images[name]?.address !== address) {
      const image = Object.assign(new Image(), { src: address });
      this.images[name] = { address, ready: image.decode().then(() => image) };
    }
    return this.images[name].ready;
  }

  viewChanged() {
    this.drawSoon();
    clearTimeout(this.asking);
    if (!this.data.isCoarse) return;
    const ask = () => this.send("window", { view: this.data.view, spans: this.zoom.spans });
    this.asking = setTimeout(ask, STILL_MS);
  }

  pointAt(event) {
    return this.zoom.pointAt(this.zoom.shareOfView(event));
  }

  pixel([y, x]) {
    const { left, top, width, height } = this.map;
    const { corner, size } = this.zoom;
    const [up, across] = [(y - corner[0]) / size[0], (x - corner[1]) / size[1]];
    return [left + across * width, top + (1 - up) * height];
  }

  // The left, top, width and height in pixels of a part of the map.
  area([[bottom, top], [left, right]]) {
    const [[x0, y0], [x1, y1]] = [this.pixel([top, left]), this.pixel([bottom, right])];
    return [x0, y0, x1 - x0, y1 - y0];
  }

  near(a, b, distance) {
    const [[ax, ay], [bx, by]] = [this.pixel(a), this.pixel(b)];
    return Math.hypot(ax - bx, ay - by) < distance;
  }

  brushRadius() {
    return (this.data.brush * Math.max(this.map.width, this.map.height)) / 2;
  }

  press(event) {
    if (!this.map) return;
    if (this.zoom.press(event)) {
      // The first finger of a pinch has begun to draw.
      if (this.draft?.tool !== "polygon") this.cancel();
      else if (!event.isPrimary && !this.zoom.panning) this.dropCorner();
      return;
    }
    const point = this.pointAt(event);
    const { tool, erase, view } = this.data;
    if (!this.draft) {
      const [, , width, height] = this.area(WHOLE);
      const radius = [this.brushRadius() / height, this.brushRadius() / width];
      this.draft = { tool, erase, view, radius, points: [point] };
    } else if (this.near(point, this.draft.points[0], CLOSING_DISTANCE)) {
      this.closePolygon();
    } else if (!this.near(point, this.draft.points.at(-1), 3)) {
      this.draft.points.push(point);
    }
    this.draw();
  }

  move(event) {
    if (!this.map) return;
    const draws = event && !this.zoom.move(event) && !this.zoom.panning;
    this.pointer = draws ? this.pointAt(event) : null;
    const { tool, points } = this.draft ?? {};
    if (this.pointer && tool === "brush") points.push(this.pointer);
    if (this.pointer && (tool === "rectangle" || tool === "ellipse")) points[1] = this.pointer;
    this.drawSoon();
  }

  drawSoon() {
    this.queued ??= requestAnimationFrame(() => {
      this.queued = null;
      this.draw();
    });
  }

  release(event) {
    this.zoom.release(event);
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

  dropCorner() {
    this.draft.points.pop();
    if (!this.draft.points.length) this.draft = null;
    this.draw();
  }

  // Ctrl+Z takes back what is being drawn, or else the last change. Text boxes keep their own.
  undoOn(event) {
    const { key, ctrlKey, metaKey, shiftKey, altKey } = event;
    if (key?.toLowerCase() !== "z" || !(ctrlKey || metaKey) || shiftKey || altKey) return;
    const typing = "textarea, input:is([type=text], [type=number]):not([role=combobox])";
    if (!this.data?.canUndo || event.target.matches(typing)) return;
    event.preventDefault();
    if (this.draft?.tool === "polygon") this.dropCorner();
    else if (this.draft) this.cancel();
    else this.submit({ undo: true, view: this.data.view });
  }

  finish() {
    this.submit(this.draft);
    this.cancel();
  }

  submit(step) {
    this.lastId = Math.max(Date.now(), this.lastId + 1, this.data.done + 1);
    this.unconfirmed.push({ ...step, id: this.lastId });
    this.frame.dataset.sent = this.lastId;
    this.send("strokes", [...this.unconfirmed]);
  }

  layOut() {
    const { aspect } = this.data;
    const most = this.data.height + Math.max(0, Math.min(innerHeight, 0.7 * innerWidth) - LAPTOP_HEIGHT);
    const room = this.canvas.clientWidth - MARGIN.left - MARGIN.right;
    const width = Math.min(room, (most - MARGIN.top - MARGIN.bottom) * aspect);
    const left = MARGIN.left + (room - width) / 2;
    this.map = { left, top: MARGIN.top, width, height: width / aspect };
    for (const [side, size] of Object.entries(this.map)) this.frame.style[side] = `${size}px`;
    Object.assign(this.controls.style, { left: `${left + width + 8}px`, top: `${MARGIN.top}px` });
    this.controls.hidden = false;
    this.canvas.style.height = `${Math.ceil(this.map.height + MARGIN.top + MARGIN.bottom)}px`;
  }

  blank(canvas) {
    canvas.width = this.canvas.clientWidth * devicePixelRatio;
    canvas.height = this.canvas.clientHeight * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  // Each sheet replaces what lies under it.
  paste(pen, names, background = "transparent") {
    for (const sheet of this.sheets) {
      const area = this.area(sheet.spans);
      pen.clearRect(...area);
      Object.assign(pen, { fillStyle: background }).fillRect(...area);
      for (const image of names.map((name) => sheet[name]).filter(Boolean)) {
        pen.imageSmoothingEnabled = image.width * 2 > area[2] * devicePixelRatio;
        pen.drawImage(image, ...area);
      }
    }
  }

  clipTo(pen, margin) {
    const { left, top, width, height } = this.map;
    pen.save();
    pen.beginPath();
    pen.rect(left - margin, top - margin, width + 2 * margin, height + 2 * margin);
    pen.clip();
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
    this.paste(layer, ["veil"]);
    layer.fillStyle = "#000";
    for (const stroke of [...this.unconfirmed, this.draft].filter((step) => step?.points)) {
      layer.globalCompositeOperation = stroke.erase ? "destination-out" : "source-over";
      this.trace(layer, stroke);
      Object.assign(layer, { lineCap: "round", lineJoin: "round" });
      layer.lineWidth = 2 * stroke.radius[1] * this.area(WHOLE)[2];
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
    const inView = ({ edges: [low, high] }, axis) =>
      this.zoom.spans[axis].map((share) => low + share * (high - low));
    Object.assign(pen, { fillStyle: colour, textAlign: "center", textBaseline: "middle" });
    pen.globalAlpha = 0.7;
    for (const [share, text] of ticks(inView(x, 1), width / 90)) {
      pen.fillRect(left + share * width, top + height, 1, 4);
      pen.fillText(text, left + share * width, top + height + 14);
    }
    pen.fillText(x.label, left + width / 2, top + height + 33);
    if (y) {
      pen.textAlign = "right";
      for (const [share, text] of ticks(inView(y, 0), height / 60)) {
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
    pen.font = `12px ${theme.fontFamily}`;
    this.clipTo(pen, 0);
    this.paste(pen, ["picture", "relief"], this.data.gap);
    if (this.sheets[0].veil) this.drawVeil(pen, theme.getPropertyValue("--st-background-color"));
    pen.restore();
    Object.assign(pen, { strokeStyle: this.data.gap }).strokeRect(left, top, width, height);
    this.drawAxes(pen, theme.getPropertyValue("--st-text-color"));
    this.clipTo(pen, this.zoom.scale > 1 ? 0 : MARGIN.left);
    this.drawGuides(pen);
    pen.restore();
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
