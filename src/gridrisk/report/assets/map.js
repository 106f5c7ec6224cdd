import { all, make } from "./dom.js";

const REACH = 12;
const DEEPEST = 256;
// From the bottom up.
const MARKS = ["low_buses", "limited_buses", "buses", "stressed", "failed", "out"];

function distanceToRoute(route, x, y) {
  let least = Infinity;
  for (let at = 0; at < route.length - 2; at += 2) {
    const [dx, dy] = [route[at + 2] - route[at], route[at + 3] - route[at + 1]];
    const [px, py] = [x - route[at], y - route[at + 1]];
    const along = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
  }
  return least;
}

/** Colour, zoom and mark the map. A branch can be pointed at, and chosen. */
export function startMap(root, { choices, shades, values }, link, geometry) {
  const { routes, names, buses, points, offsets, room } = geometry;
  const [svg, tip, measure] = [".map svg", ".tip", "select"].map((s) => root.querySelector(s));
  const { width, height } = svg.viewBox.baseVal;
  const pointOf = new Map(buses.map((bus, at) => [bus, points[at]]));
  let view = { x: width / 2, y: height / 2, zoom: 1 };
  let [marked, dragged] = [[], 0];
  const scale = () => svg.getScreenCTM().a;

  function look({ x = view.x, y = view.y, zoom = view.zoom }) {
    const within = (value, low, high) => Math.max(low, Math.min(high, value));
    zoom = within(zoom, 1, DEEPEST);
    const [across, down] = [width / zoom / 2, height / zoom / 2];
    view = { x: within(x, across, width - across), y: within(y, down, height - down), zoom };
    svg.setAttribute("viewBox", [view.x - across, view.y - down, 2 * across, 2 * down].join(" "));
    svg.classList.toggle("zoomed", zoom > 1);
    svg.classList.toggle("close", zoom ** 2 > Math.max(4, points.length / 300));
    const pixels = scale();
    const labels = points.flatMap(([x, y], at) => {
      if (room[at] > pixels) return [];
      const [dx, dy] = offsets[at];
      const fitsAcross =
        Math.abs((x - view.x) * pixels + dx) + 3 * buses[at].length < across * pixels;
      if (!fitsAcross || Math.abs((y - view.y) * pixels + dy) + 6 > down * pixels) return [];
      const transform = `translate(${x} ${y}) scale(${1 / pixels})`;
      return make("text", { transform, x: dx, y: dy + 3.5 }, buses[at]);
    });
    root.querySelector(".labels").replaceChildren(...labels);
  }

  function markIsInView() {
    const within = (at, centre, size) => Math.abs(at - centre) <= size / view.zoom / 2;
    return within(marked[0], view.x, width) && within(marked[1], view.y, height);
  }

  function zoomBy(factor) {
    const [x, y] = markIsInView() ? marked : [];
    look({ x, y, zoom: view.zoom * factor });
  }

  function pointAt({ clientX, clientY }) {
    return new DOMPoint(clientX, clientY).matrixTransform(svg.getScreenCTM().inverse());
  }

  function branchAt(event) {
    const { x, y } = pointAt(event);
    let [row, least] = [0, REACH / scale()];
    routes.forEach((route, at) => {
      const distance = distanceToRoute(route, x, y);
      if (distance < least) [row, least] = [at + 1, distance];
    });
    return row;
  }

  function describe(event) {
    const row = branchAt(event);
    tip.hidden = !row;
    svg.classList.toggle("choosing", Boolean(choices[row - 1]));
    if (!row) return;
    const value = values[measure.selectedIndex][row - 1];
    tip.textContent = `Branch ${row} (${names[row - 1]})${value && `: ${value}`}`;
    const frame = svg.getBoundingClientRect();
    const left = Math.min(event.clientX - frame.left + 12, frame.width - tip.offsetWidth);
    tip.style.translate = `${Math.max(left, 0)}px ${event.clientY - frame.top + 16}px`;
  }

  // Each stroke of the legend is copied, and made to run along its branches.
  function recolour() {
    const [legends, digits] = [all(root, "[data-measure]"), shades[measure.selectedIndex]];
    for (const [at, legend] of legends.entries()) legend.hidden = at !== measure.selectedIndex;
    const strokes = all(legends[measure.selectedIndex], "path").map((sample, shade) => {
      const stroke = sample.cloneNode();
      const own = routes.filter((_, at) => Number(digits[at]) === shade);
      stroke.setAttribute("d", own.map((route) => `M${route.join(" ")}`).join(""));
      return stroke;
    });
    root.querySelector(".branches").replaceChildren(...strokes);
  }

  function mark(marks) {
    const paths = MARKS.flatMap((kind) =>
      (marks[kind] ?? []).flatMap((each) => {
        const isBus = kind.endsWith("buses");
        const corners = isBus ? pointOf.get(String(each)) : routes[each - 1];
        const d = `M${corners.join(" ")}h0`;
        marked = corners;
        const path = make("path", { class: `mark ${kind}`, d, "data-element": each });
        return isBus ? path : [make("path", { class: "halo", d }), path];
      }),
    );
    // On a large grid one branch is a speck, so a ring shows where it is.
    if (routes.length > 500 && paths.length) {
      const d = `M${marked[0]} ${marked[1]}h0`;
      paths.unshift(make("path", { class: "locator", d }));
    }
    root.querySelector(".marks").replaceChildren(...paths);
    if (!markIsInView()) look({ x: marked[0], y: marked[1] });
  }

  measure.addEventListener("change", recolour);
  for (const button of all(root, "[data-zoom]")) {
    button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
  }
  svg.addEventListener("pointerdown", () => {
    dragged = 0;
  });
  svg.addEventListener("pointermove", (event) => {
    if (!event.buttons) return describe(event);
    dragged += Math.hypot(event.movementX, event.movementY);
    look({ x: view.x - event.movementX / scale(), y: view.y - event.movementY / scale() });
  });
  svg.addEventListener("pointerleave", () => {
    tip.hidden = true;
  });
  svg.addEventListener("click", (event) => {
    const key = choices[branchAt(event) - 1];
    if (dragged > 5) return;
    describe(event);
    if (key) link.choose(key);
  });
  svg.addEventListener("dblclick", (event) => {
    const { x, y } = pointAt(event);
    look({ x, y, zoom: view.zoom * 2 });
  });
  svg.addEventListener("keydown", (event) => {
    const moves = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
    const [move, step] = [view.zoom > 1 && moves[event.key], 60 / scale()];
    const factor = !event.ctrlKey && !event.metaKey && { "+": 2, "=": 2, "-": 0.5 }[event.key];
    if (move) look({ x: view.x + move[0] * step, y: view.y + move[1] * step });
    if (factor) zoomBy(factor);
    if (move || factor) event.preventDefault();
  });
  window.addEventListener("resize", () => look({}));
  link.on("mark", mark);
  if (!root.querySelector(".branches path")) {
    recolour();
    const dots = points.map((point) => `M${point.join(" ")}h0`);
    root.querySelector(".buses-drawn").setAttribute("d", dots.join(""));
  }
  look({});
}
