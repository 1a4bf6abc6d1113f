// Draws layers of GeoJSON in a <site-map>; api/maps/layers.py describes them.
"use strict";
(() => {
  const HALF_WORLD_M = 20_037_508.34; // in Web Mercator, which tiles use
  const MOST_PIXELS_PER_M = 8;
  const LEAST_SPAN_M = 300;
  const DEEPEST_TILE = 19;
  const CLUSTER_PX = 80;
  const DRAG_PX = 5;
  const LINE_CELLS = 24;
  const MANY_AREAS = 30;
  const SMALL_AREA_PX = 70;
  const disc = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0z`;
  const SYMBOLS = {
    dot: disc(3.5),
    circle: disc(6.5),
    square: "M-6-6h12v12h-12z",
    triangle: "M-8-6h16L0 8z",
    diamond: "M0-8 8 0 0 8-8 0z",
    cross: "M-2.5-7.5h5v5h5v5h-5v5h-5v-5h-5v-5h5z",
    star: "M0-10 2.9-4 9.5-3.1 4.8 1.5 5.9 8.1 0 5-5.9 8.1-4.8 1.5-9.5-3.1-2.9-4z",
  };
  const views = new Map(); // by id, so that a map keeps its place when its page is renewed

  function svg(name, attributes = {}, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.append(...children);
    return element;
  }
  const html = (name, properties) => Object.assign(document.createElement(name), properties);
  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

  // Every geometry as a list of parts, each a list of rings or lines.
  function partsOf({ type, coordinates }) {
    const parts = type.startsWith("Multi") ? coordinates : [coordinates];
    if (type.endsWith("Polygon")) return ["area", parts];
    if (type.endsWith("LineString")) return ["line", parts.map((line) => [line])];
    return ["mark", parts.map((point) => [[point]])];
  }

  function boundsOf(points) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const [x, y] of points) {
      box[0] = Math.min(box[0], x);
      box[1] = Math.min(box[1], y);
      box[2] = Math.max(box[2], x);
      box[3] = Math.max(box[3], y);
    }
    return box;
  }

  const size = (box) => (box[2] - box[0]) * (box[3] - box[1]);
  const largest = (parts) => parts.reduce((a, b) => (size(boundsOf(b[0])) > size(boundsOf(a[0])) ? b : a));

  // The middle of the widest stretch across a polygon, which is inside it whatever its shape.
  function inside(rings) {
    const box = boundsOf(rings[0]);
    const y = (box[1] + box[3]) / 2;
    const cuts = rings.flatMap((ring) => ring.slice(1).flatMap(([x1, y1], at) => {
      const [x0, y0] = ring[at];
      return y0 > y === y1 > y ? [] : [x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)];
    })).sort((a, b) => a - b);
    let best = [box[0], box[0]];
    for (let at = 0; at + 1 < cuts.length; at += 2) {
      if (cuts[at + 1] - cuts[at] > best[1] - best[0]) best = cuts.slice(at, at + 2);
    }
    return [(best[0] + best[1]) / 2, y];
  }

  customElements.define("site-map", class extends HTMLElement {
    layers = [];
    hiddenKeys = new Set();
    pointers = new Map();
    tiles = new Map();
    told = new WeakMap();

    piece = (name) => this.querySelector(`.map-${name}`);

    connectedCallback() {
      this.frame = this.piece("view");
      this.ended = new AbortController();
      this.listen(this.ended.signal);
      this.sizes = new ResizeObserver(() => this.settle());
      this.sizes.observe(this.frame);
      if (this.dataset.map) this.show(JSON.parse(this.dataset.map));
      else this.load();
    }

    disconnectedCallback() {
      this.ended.abort();
      this.sizes.disconnect();
    }

    // Null after a failure: what is drawn then stays, and the page says that the server is lost.
    async fetchJson(route, query) {
      const url = new URL(route, location.href);
      for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
      return fetch(url).then((answer) => (answer.ok ? answer.json() : null)).catch(() => null);
    }

    async load() {
      if (this.isLoading) return;
      this.isLoading = true;
      const had = new Map(this.layers.map((layer) => [layer.version, layer]));
      const map = await this.fetchJson(this.dataset.source, had.size ? { known: [...had.keys()] } : {});
      this.isLoading = false;
      if (!map) return;
      const isSame = map.layers.length === had.size && map.layers.every(({ version }) => had.has(version));
      if (isSame && this.map && map.detail === this.map.detail) return;
      this.show({ ...map, layers: map.layers.map((layer) => had.get(layer.version) ?? layer) });
    }

    show(map) {
      if (this.map && this.map.plain !== map.plain) {
        views.delete(this.id);
        this.detail = null;
      }
      Object.assign(this, { map, layers: map.layers, origin: null });
      if (!map.detail) this.detail = null;
      const isEmpty = !map.layers.length;
      (this.closest("[data-map-card]") ?? this).hidden = isEmpty;
      if (isEmpty) return;
      this.items = map.layers.flatMap((layer) => this.itemsOf(layer));
      const focused = this.items.filter((item) => item.layer.focus);
      const corners = (items) => items.flatMap(({ box }) => [box.slice(0, 2), box.slice(2)]);
      this.whole = boundsOf(corners(this.items));
      this.home = focused.length ? boundsOf(corners(focused)) : this.whole;
      const areas = this.items.filter(({ kind }) => kind === "area").map(({ box }) => Math.sqrt(size(box)));
      this.usualArea = areas.length > MANY_AREAS ? areas.sort((a, b) => a - b)[areas.length >> 1] : Infinity;
      // SVG counts in single precision, so shapes are drawn around a point nearby.
      this.origin = this.home.slice(0, 2);
      this.drawShapes();
      this.drawMarks();
      this.settle();
    }

    project = ([x, y]) => {
      if (this.map.plain) return [x, -y];
      const north = Math.asinh(Math.tan((clamp(y, -85, 85) * Math.PI) / 180));
      return [(x / 180) * HALF_WORLD_M, (-north / Math.PI) * HALF_WORLD_M];
    };

    unproject = ([x, y]) => {
      if (this.map.plain) return [x, -y];
      return [(x / HALF_WORLD_M) * 180, (Math.atan(Math.sinh((-y / HALF_WORLD_M) * Math.PI)) * 180) / Math.PI];
    };

    itemsOf(layer) {
      return layer.features.flatMap(({ geometry, properties }) => {
        const [kind, given] = partsOf(geometry);
        const parts = given.map((part) => part.map((line) => line.map(this.project)));
        const look = { tone: "info", symbol: "circle", width: 2, ...properties };
        const key = look.legend ?? layer.label;
        if (kind === "area" && properties.symbol) {
          const place = inside(largest(parts));
          return { ...look, kind: "mark", key, layer, parts: [[[place]]], box: [...place, ...place], below: 20 };
        }
        return (kind === "mark" ? parts.map((part) => [part]) : [parts])
          .map((own) => ({ ...look, kind, key, layer, parts: own, box: boundsOf(own.flat(2)) }))
          .filter(({ box }) => Number.isFinite(box[0]));
      });
    }

    shown(kind) {
      const all = [...(this.detail ?? []), ...this.items];
      return all.filter((item) => (!kind || item.kind === kind) && !this.hiddenKeys.has(item.key));
    }

    shape(item, d) {
      const path = svg("path", { d, class: `map-${item.kind} tone-${item.tone}` });
      if (item.kind === "line") path.setAttribute("stroke-width", item.width);
      else if (["bad", "warn"].includes(item.tone)) path.style.fill = `url(#${this.id}-${item.tone})`;
      return path;
    }

    telling(element, item) {
      if (!item.title && !item.count) return element;
      this.told.set(element, item);
      element.classList.add("told");
      if (item.title) element.append(svg("title", {}, item.title));
      return element;
    }

    drawShapes() {
      const [x0, y0] = this.origin;
      const trace = ({ parts }) =>
        parts.flat().map((line) => `M${line.map(([x, y]) => `${Math.fround(x - x0)} ${Math.fround(y - y0)}`).join(" ")}`).join("");
      const drawn = new DocumentFragment();
      for (const item of this.shown("area").sort((a, b) => size(b.box) - size(a.box))) {
        drawn.append(this.telling(this.shape(item, trace(item)), item));
      }
      // Lines of one look share a path for each cell of a grid: a browser skips those out of view.
      const side = Math.max(this.whole[2] - this.whole[0], this.whole[3] - this.whole[1]) / LINE_CELLS || 1;
      const together = new Map();
      for (const item of this.shown("line")) {
        for (const part of item.parts) {
          const cell = part[0][0]?.map((value) => Math.floor(value / side));
          const look = item.title ? item : `${item.layer.name} ${item.tone} ${item.width} ${cell}`;
          if (!together.has(look)) together.set(look, { ...item, parts: [] });
          together.get(look).parts.push(part);
        }
      }
      for (const item of together.values()) {
        const d = trace(item);
        drawn.append(this.shape(item, d));
        if (item.title) drawn.append(this.telling(svg("path", { d, class: "map-reach" }), item));
      }
      this.piece("shapes").replaceChildren(drawn);
    }

    mark({ tone, symbol, count }) {
      const mark = svg("g", { class: `map-mark tone-${tone}${count ? " many" : ""}` });
      if (!count) mark.append(svg("circle", { r: symbol === "dot" ? 9 : 14 }), svg("path", { d: SYMBOLS[symbol] }));
      else {
        const text = count.toLocaleString(document.documentElement.lang);
        mark.append(svg("path", { d: disc(6 + 2.2 * text.length) }), svg("text", {}, text));
      }
      return mark;
    }

    drawMarks() {
      this.marks = this.shown("mark").map((item) => [this.telling(this.mark(item), item), item]);
      const drawn = new DocumentFragment();
      for (const [mark] of this.marks) drawn.append(mark);
      this.piece("marks").replaceChildren(drawn);
      const urgency = ({ tone }) => ["warn", "loss", "bad"].indexOf(tone);
      this.labels = this.shown().filter((item) => item.label).sort((a, b) => urgency(b) - urgency(a)).map((item) => {
        const part = largest(item.parts);
        const place = item.kind === "area" ? inside(part) : part[0][part[0].length >> 1];
        return [svg("text", { class: `tone-${item.tone}` }, item.label), place, item];
      });
      this.piece("labels").replaceChildren(...this.labels.map(([text]) => text));
      this.drawLegend();
    }

    drawLegend() {
      const kinds = new Map([...this.items, ...(this.detail ?? [])].map((item) => [item.key, item]));
      if (this.map.detail && this.detailKind) kinds.set(this.detailKind.key, this.detailKind);
      const signature = JSON.stringify([...kinds].map(([key, { tone }]) => [key, tone]));
      if (signature === this.legendSignature) return;
      this.legendSignature = signature;
      this.piece("legend").replaceChildren(...[...kinds].filter(([key]) => key).map(([key, item]) => {
        const sample = item.kind === "mark" ? this.mark({ ...item, count: 0 })
          : this.shape(item, item.kind === "line" ? "M-8 0H8" : "M-8-7H8V7H-8z");
        // The map's patterns follow its zoom, so the legend has its own hatching.
        const d = item.kind === "area" && { warn: "M-8-1 0 7M-5-7 8 6", bad: "M-8-1 0 7M-5-7 8 6M8-1 0 7M5-7-8 6" }[item.tone];
        const hatching = d ? [svg("path", { d, class: `map-line tone-${item.tone}` })] : [];
        if (d) sample.style.fill = "none";
        const button = html("button", { type: "button", ariaPressed: !this.hiddenKeys.has(key) });
        button.append(svg("svg", { viewBox: "-10 -10 20 20", "aria-hidden": true }, sample, ...hatching), key);
        button.onclick = () => {
          if (!this.hiddenKeys.delete(key)) this.hiddenKeys.add(key);
          button.ariaPressed = !this.hiddenKeys.has(key);
          this.drawShapes();
          this.drawMarks();
          this.place();
        };
        return button;
      }));
    }

    // A view is the point in the middle, and the pixels for each unit of the projection.
    fitting([west, top, east, bottom]) {
      const least = this.map.plain ? Math.max(this.whole[2] - this.whole[0], this.whole[3] - this.whole[1]) / 50 || 1 : LEAST_SPAN_M;
      const scale = Math.min((this.width - 56) / Math.max(east - west, least), (this.height - 56) / Math.max(bottom - top, least));
      return { x: (west + east) / 2, y: (top + bottom) / 2, scale };
    }

    get view() {
      return views.get(this.id) ?? this.fitting(this.home);
    }

    // Zooms around a pixel, counted from the middle, and then shifts by pixels.
    move(factor, [px, py] = [0, 0], [dx, dy] = [0, 0]) {
      const { x, y, scale: before } = this.view;
      const widest = this.fitting(this.whole).scale;
      const scale = clamp(before * factor, widest / 8, this.map.plain ? widest * 2000 : MOST_PIXELS_PER_M);
      views.set(this.id, { x: x + px / before - (px + dx) / scale, y: y + py / before - (py + dy) / scale, scale });
      cancelAnimationFrame(this.nextFrame);
      this.nextFrame = requestAnimationFrame(() => this.settle());
    }

    settle() {
      ({ clientWidth: this.width, clientHeight: this.height } = this.frame);
      if (!this.origin || !this.width) return;
      this.place();
      clearTimeout(this.detailTimer);
      if (this.map.detail) this.detailTimer = setTimeout(() => this.loadDetail(), 200);
    }

    place() {
      const { x, y, scale } = this.view;
      const pixel = (point) => [(point[0] - x) * scale + this.width / 2, (point[1] - y) * scale + this.height / 2];
      this.frame.classList.toggle("far", this.usualArea * scale < SMALL_AREA_PX);
      this.piece("shapes").setAttribute("transform", `translate(${pixel(this.origin)}) scale(${scale})`);
      for (const pattern of this.querySelectorAll("pattern")) {
        pattern.setAttribute("patternTransform", `scale(${1 / scale}) rotate(45)`);
      }
      for (const [mark, { box, below = 0 }] of this.marks) {
        const [px, py] = pixel(box);
        mark.setAttribute("transform", `translate(${px} ${py + below})`);
      }
      const taken = [];
      for (const [text, point, { kind, label, tone, box }] of this.labels) {
        const [px, py] = pixel(point);
        const isInView = px > 0 && py > 0 && px < this.width && py < this.height;
        const half = 3.8 * label.length + 3;
        const rises = kind !== "area" ? [17] : tone === "bad" ? [0, 17] : [0];
        const fits = kind !== "area" || ["bad", "warn"].includes(tone) || (box[2] - box[0]) * scale > half;
        const own = isInView && fits && rises
          .map((rise) => ({ x: clamp(px, half, this.width - half), y: py - rise, half }))
          .find(({ x, y }) => !taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 16));
        text.setAttribute("display", own ? "inline" : "none");
        if (!own) continue;
        taken.push(own);
        text.setAttribute("transform", `translate(${own.x} ${own.y})`);
      }
      this.placeScale();
      this.placeTiles(pixel);
    }

    placeScale() {
      const bar = this.piece("scale");
      bar.hidden = this.map.plain;
      const { x, y, scale } = this.view;
      const metresPerPx = Math.cos((this.unproject([x, y])[1] * Math.PI) / 180) / scale;
      const power = 10 ** Math.floor(Math.log10(120 * metresPerPx));
      const metres = [5, 2, 1].find((step) => step * power <= 120 * metresPerPx) * power;
      bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
      bar.style.width = `${metres / metresPerPx}px`;
    }

    placeTiles(pixel) {
      const wanted = new Map();
      if (this.dataset.tiles && !this.map.plain) {
        const z = clamp(Math.round(Math.log2((this.view.scale * 2 * HALF_WORLD_M) / 256)), 0, DEEPEST_TILE);
        const side = (2 * HALF_WORLD_M * this.view.scale) / 2 ** z;
        const [left, top] = pixel([-HALF_WORLD_M, -HALF_WORLD_M]);
        const first = (edge) => Math.max(Math.floor(-edge / side), 0);
        for (let x = first(left); x < 2 ** z && left + x * side < this.width; x++) {
          for (let y = first(top); y < 2 ** z && top + y * side < this.height; y++) {
            const src = this.dataset.tiles.replace(/{([zxy])}/g, (_, name) => ({ z, x, y })[name]);
            // Public tile servers ask who is calling. Without internet, a tile stays unseen.
            const tile = this.tiles.get(src) ??
              html("img", { referrerPolicy: "origin", alt: "", hidden: true, onload: () => (tile.hidden = false), src });
            const [px, py, size] = [left + x * side, top + y * side, side + 0.5].map((value) => `${value}px`);
            Object.assign(tile.style, { left: px, top: py, width: size, height: size });
            wanted.set(src, tile);
          }
        }
      }
      this.tiles = wanted;
      this.piece("tiles").replaceChildren(...wanted.values());
      this.piece("credit").hidden = !wanted.size;
    }

    async loadDetail() {
      const { x, y, scale } = this.view;
      const [dx, dy] = [this.width / 2 / scale, this.height / 2 / scale];
      const [[west, south], [east, north]] = [[x - dx, y + dy], [x + dx, y - dy]].map(this.unproject);
      const columns = clamp(Math.round(this.width / CLUSTER_PX), 1, 40);
      const asked = (this.detailAsked = { west, south, east, north, columns });
      const layer = await this.fetchJson(this.map.detail, asked);
      if (!layer || asked !== this.detailAsked || !this.origin) return;
      this.detail = this.itemsOf(layer);
      this.detailKind = this.detail[0] ?? this.detailKind; // the legend stays as it is in an empty view
      this.drawMarks();
      this.place();
    }

    tell(target, at) {
      const item = this.told.get(target.closest(".told"));
      const note = this.piece("note");
      note.hidden = !item?.title;
      if (item?.count && !item.title) this.move(3, at, at.map((value) => -value));
      if (note.hidden) return;
      const isLink = /^(\/|https:\/\/|geo:)/.test(item.href ?? "");
      note.replaceChildren(
        html(isLink ? "a" : "b", { textContent: item.title, ...(isLink && { href: item.href }) }),
        ...(item.details ?? []).map((textContent) => html("p", { textContent })),
      );
    }

    listen(signal) {
      const on = (target, name, handle) => target.addEventListener(name, handle, { signal, passive: false });
      const drawing = this.piece("drawing");
      const at = ({ clientX, clientY }) => {
        const { left, top, width, height } = drawing.getBoundingClientRect();
        return [clientX - left - width / 2, clientY - top - height / 2];
      };
      on(document, "refreshed", () => this.dataset.source && this.load());
      on(this.piece("buttons"), "click", ({ target }) => {
        const factor = Number(target.closest("button")?.dataset.zoom ?? 1);
        if (factor) return this.move(factor);
        views.delete(this.id);
        this.settle();
      });
      on(drawing, "pointerdown", (event) => {
        if (event.button) return;
        this.pointers.set(event.pointerId, at(event));
        this.dragged = this.pointers.size > 1;
      });
      on(window, "pointermove", (event) => {
        const [from, to] = [this.pointers.get(event.pointerId), this.pointers.size && at(event)];
        if (!from) return;
        const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
        if (!(this.dragged ||= apart(from, to) > DRAG_PX)) return;
        this.pointers.set(event.pointerId, to);
        const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
        if (other) this.move(apart(to, other) / (apart(from, other) || 1), other);
        else this.move(1, [0, 0], [to[0] - from[0], to[1] - from[1]]);
      });
      for (const name of ["pointerup", "pointercancel"]) on(window, name, (event) => this.pointers.delete(event.pointerId));
      on(drawing, "click", (event) => {
        this.frame.focus({ preventScroll: true });
        if (!this.dragged) this.tell(event.target, at(event));
      });
      on(drawing, "dblclick", (event) => this.move(2, at(event)));
      on(drawing, "wheel", (event) => {
        if (!event.ctrlKey && !this.frame.matches(":focus-within")) return; // the page scrolls
        event.preventDefault();
        this.move(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), at(event));
      });
      on(this.frame, "keydown", (event) => {
        const shift = { ArrowLeft: [80, 0], ArrowRight: [-80, 0], ArrowUp: [0, 80], ArrowDown: [0, -80] }[event.key];
        const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
        if (event.key === "Escape") this.piece("note").hidden = true;
        if ((!shift && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        this.move(factor ?? 1, [0, 0], shift);
      });
    }
  });
})();
