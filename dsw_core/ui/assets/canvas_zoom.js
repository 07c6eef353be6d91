// Which part of the map is in view, and the wheel, buttons and fingers that change it.
// `canvas.js` follows this file in one module.
const BUTTON_STEP = 2;
const WHEEL_PIXELS_TO_DOUBLE = 250;

class Zoom {
  constructor(root, changed) {
    this.canvas = root.querySelector("canvas");
    this.frame = root.querySelector(".map");
    this.buttons = Object.fromEntries([...root.querySelectorAll("button")].map((b) => [b.name, b]));
    this.changed = changed;
    this.pointers = new Map();
    this.buttons.in.onclick = () => this.scaleBy(BUTTON_STEP);
    this.buttons.out.onclick = () => this.scaleBy(1 / BUTTON_STEP);
    this.buttons.whole.onclick = () => this.scaleBy(0);
    this.buttons.pan.onclick = () => this.setPanning(!this.panning);
    this.canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.canvas.oncontextmenu = (event) => this.scale > 1 && event.preventDefault();
  }

  // `corner` is the [y, x] of the view's bottom left. A line zooms along x only.
  reset(most, isLine) {
    Object.assign(this, { most, isLine, scale: 1, corner: [0, 0] });
    this.showState();
  }

  get size() {
    return [this.isLine ? 1 : 1 / this.scale, 1 / this.scale];
  }

  get spans() {
    return this.corner.map((low, axis) => [low, low + this.size[axis]]);
  }

  shareOfView({ clientX, clientY }) {
    const box = this.frame.getBoundingClientRect();
    return [(box.bottom - clientY) / box.height, (clientX - box.left) / box.width];
  }

  pointAt(share) {
    return share.map((part, axis) => this.corner[axis] + part * this.size[axis]);
  }

  // The point that was at the share `from` of the view ends up at `to`.
  scaleBy(factor, from = [0.5, 0.5], to = from) {
    const point = this.pointAt(from);
    this.scale = Math.min(Math.max(this.scale * factor, 1), this.most);
    this.corner = this.size.map((size, axis) =>
      Math.min(Math.max(point[axis] - to[axis] * size, 0), 1 - size),
    );
    this.showState();
    this.changed();
  }

  showState() {
    const isWhole = this.scale === 1;
    this.buttons.in.disabled = this.scale >= this.most;
    this.buttons.out.disabled = this.buttons.whole.hidden = this.buttons.pan.hidden = isWhole;
    if (isWhole) this.setPanning(false);
  }

  setPanning(panning) {
    this.panning = this.buttons.pan.ariaPressed = panning;
    this.canvas.style.cursor = panning ? "grab" : "";
  }

  // Over the whole map, the wheel scrolls the page if it has anywhere to go.
  wheel(event) {
    const isScrolled = document.querySelector("[data-testid=stMain]")?.scrollTop > 0;
    if (!this.most || (this.scale === 1 && !event.ctrlKey && (event.deltaY > 0 || isScrolled))) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.scaleBy(2 ** (-pixels / WHEEL_PIXELS_TO_DOUBLE), this.shareOfView(event));
  }

  // `press` and `move` return whether the pointer moves the view, and so does not draw.
  press(event) {
    this.pointers.set(event.pointerId, event);
    this.canvas.setPointerCapture(event.pointerId);
    this.isMoving = this.panning || event.button !== 0 || this.pointers.size > 1;
    return this.isMoving;
  }

  move(event) {
    if (!this.pointers.has(event.pointerId)) return false;
    const before = this.grip();
    this.pointers.set(event.pointerId, event);
    const after = this.grip();
    if (this.isMoving) this.scaleBy(after.spread / before.spread, before.centre, after.centre);
    return this.isMoving;
  }

  release(event) {
    this.pointers.delete(event.pointerId);
  }

  grip() {
    const [a, b = a] = this.pointers.values();
    const middle = { clientX: (a.clientX + b.clientX) / 2, clientY: (a.clientY + b.clientY) / 2 };
    const spread = Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
    return { centre: this.shareOfView(middle), spread };
  }
}
