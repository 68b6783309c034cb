// The browser's side of gpufis.widget. It collects events and asks the notebook's kernel for one
// step at a time. All the logic is in remote.py.

const WHEEL_NOTCH = 100; // pixels
const OPEN_SECTIONS = ["Film", "Maps"];

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// Queues events, and sends them once the previous step has been answered.
class Link {
  constructor(model, onReply) {
    Object.assign(this, { model, events: [], waiting: false, timer: 0 });
    this.listener = (reply, buffers) => {
      if (reply.wake) return this.post({ type: "wake" });
      this.waiting = false;
      clearTimeout(this.timer);
      if (this.events.length || reply.again === 0) this.step();
      else if (reply.again) this.timer = setTimeout(() => this.step(), 1000 * reply.again);
      onReply(reply, buffers);
    };
    model.on("msg:custom", this.listener);
  }

  // Consecutive moves, or consecutive changes of one widget, collapse to the last.
  post(event) {
    const last = this.events.at(-1);
    const repeats = last?.type === event.type && last.label === event.label;
    if (repeats && ["move", "change"].includes(event.type)) this.events.pop();
    this.events.push(event);
    this.step();
  }

  step() {
    if (this.waiting) return;
    this.waiting = true;
    this.model.send({ events: this.events.splice(0) });
  }

  close() {
    clearTimeout(this.timer);
    this.model.off("msg:custom", this.listener);
  }
}

function listenToPicture(canvas, link) {
  const placeOf = (event) => {
    const box = canvas.getBoundingClientRect();
    return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  };
  const keep = (event) => (event.preventDefault(), event.stopPropagation());
  canvas.onpointerdown = (event) => {
    canvas.focus({ preventScroll: true });
    canvas.setPointerCapture(event.pointerId);
    link.post({ type: "press", place: placeOf(event), orbiting: !event.button && !event.shiftKey });
  };
  canvas.onpointermove = (event) => {
    if (event.buttons) link.post({ type: "move", place: placeOf(event) });
  };
  canvas.onpointerup = canvas.onpointercancel = () => link.post({ type: "release" });
  canvas.onmousedown = canvas.oncontextmenu = keep;
  canvas.onwheel = (event) => {
    if (document.activeElement !== canvas) return; // the page scrolls until it is clicked
    keep(event);
    const notches = event.deltaMode ? -Math.sign(event.deltaY) : -event.deltaY / WHEEL_NOTCH;
    link.post({ type: "wheel", place: placeOf(event), notches });
  };
  canvas.onkeydown = (event) => {
    if (event.key === "Escape" || event.key === "Tab") return canvas.blur();
    keep(event);
    const { code, key, shiftKey: shift } = event;
    link.post({ type: "keydown", code, key, shift, command: event.ctrlKey || event.metaKey });
  };
  canvas.onkeyup = (event) => link.post({ type: "keyup", code: event.code });
  canvas.onblur = () => link.post({ type: "blur" });
}

function makeRow(section, widget, link) {
  const { kind, label, tooltip } = widget;
  const row = element("label", section.body, { title: tooltip });
  const post = (value) => link.post({ type: "change", section: section.name, label, value });
  if (kind === "button") {
    element("button", row, { textContent: label, onclick: () => post(true) });
    return row;
  }
  element("span", row, { textContent: label });
  if (kind === "label") return row;
  const input = kind === "select" ? element("select", row) : element("input", row, { type: kind });
  input.setAttribute("aria-label", label);
  if (kind === "range") {
    element("output", row);
    input.oninput = () => ((input.dragged = true), post(input.valueAsNumber));
    input.onchange = () => ((input.dragged = false), link.post({ type: "release" }));
  } else {
    if (kind === "number") input.step = "any";
    input.onchange = () => {
      post({ checkbox: input.checked, number: input.valueAsNumber }[kind] ?? input.value);
      link.post({ type: "release" });
    };
  }
  return row;
}

function updateRow(row, widget) {
  const input = row.querySelector("input, select");
  if (!input) return;
  if (widget.kind === "range") {
    row.querySelector("output").textContent = widget.text;
    if (input.dragged) return;
    Object.assign(input, { min: widget.min, max: widget.max, step: widget.step });
  } else if (widget.kind === "select") {
    if (input.words !== String(widget.words)) {
      input.replaceChildren(...widget.words.map((word) => new Option(word)));
    }
    input.words = String(widget.words);
  } else if (document.activeElement === input && widget.kind !== "checkbox") {
    return; // it is being typed in
  }
  input[widget.kind === "checkbox" ? "checked" : "value"] = widget.value;
}

// Makes a parent's children match the items' keys and order, reusing the existing elements.
function reconcile(parent, items, keyOf, make) {
  const known = new Map([...parent.children].map((child) => [child.key, child]));
  const children = items.map((item) => {
    return known.get(keyOf(item)) ?? Object.assign(make(item), { key: keyOf(item) });
  });
  for (const child of known.values()) if (!children.includes(child)) child.remove();
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index]);
  });
  return children;
}

function updatePanel(panel, sections, link) {
  const makeSection = ({ name }) => {
    const details = element("details", panel, { open: OPEN_SECTIONS.includes(name) });
    element("summary", details, { textContent: name });
    details.section = { name, body: element("div", details) };
    return details;
  };
  reconcile(panel, sections, ({ name }) => name, makeSection).forEach(({ section }, index) => {
    const { widgets } = sections[index];
    const keyOf = ({ kind, label }) => `${kind} ${label}`;
    const rows = reconcile(section.body, widgets, keyOf, (one) => makeRow(section, one, link));
    rows.forEach((row, at) => updateRow(row, widgets[at]));
  });
}

function render({ model, el }) {
  const [width, height] = model.get("_size");
  const root = element("div", el, { className: "gpufis-widget" });
  root.dataset.lmSuppressShortcuts = "true"; // turns off JupyterLab's shortcuts here
  const view = element("div", root, { className: "gpufis-view" });
  const canvas = element("canvas", view, { width, height, tabIndex: 0 });
  const note = element("div", view, { className: "gpufis-note" });
  const panel = element("div", root, { className: "gpufis-panel" });
  panel.style.maxHeight = `${height}px`;
  let frames = 0;
  let drawing = Promise.resolve();

  const draw = async (bytes) => {
    const picture = await createImageBitmap(new Blob([bytes]));
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, width, height);
    context.drawImage(picture, 0, 0, width, height);
    picture.close();
    canvas.dataset.frames = ++frames;
  };
  const link = new Link(model, (reply, buffers) => {
    if (buffers?.length) drawing = drawing.then(() => draw(buffers[0]));
    if (reply.panel) updatePanel(panel, reply.panel, link);
    note.textContent = reply.message;
    note.classList.toggle("gpufis-error", reply.error);
  });
  listenToPicture(canvas, link);
  link.post({ type: "show" });
  return () => link.close();
}

export default { render };
