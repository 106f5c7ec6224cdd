import { all, make } from "./dom.js";
import { startDrawing } from "./drawing.js";

const LEAST_FOR_TREE = 600;
const OF_CHAIN = "Read upwards, from the fault to the loss.";
const OF_TREE = `${OF_CHAIN} This event's path is bold, among the likeliest others to the same end.
Frequencies are sums over the states and the paths drawn.`;

/** Tell of whatever is chosen, and have the map mark it. */
export function startPanel(root, { first, details, absent, links }, link) {
  const list = (tag, items, attributes = {}) =>
    make(tag, attributes, ...items.map((item) => make("li", {}, item)));

  // Each step's marks add to those of the steps before it, but a low voltage can recover.
  function stepper(steps) {
    const buttons = steps.map(({ text }) => make("button", { type: "button" }, text));
    const [back, forward] = ["Back", "Next step"].map((text) =>
      make("button", { type: "button" }, text),
    );
    const lines = list("ol", buttons, { class: "steps" });
    let now = 0;
    function go(step) {
      now = Math.max(0, Math.min(steps.length - 1, step));
      const marks = {};
      for (const [kind, rows] of steps.slice(0, now + 1).flatMap((s) => Object.entries(s.marks))) {
        marks[kind] = [...(marks[kind] ?? []), ...rows];
      }
      marks.low_buses = steps[now].marks.low_buses;
      buttons.forEach((button, at) => {
        button.ariaCurrent = at === now ? "step" : null;
      });
      lines.scrollTop = buttons[now].offsetTop - lines.clientHeight / 2;
      [back.ariaDisabled, forward.ariaDisabled] = [now === 0, now === steps.length - 1];
      link.tell("mark", marks);
    }
    buttons.forEach((button, at) => {
      button.addEventListener("click", () => go(at));
    });
    back.addEventListener("click", () => go(now - 1));
    forward.addEventListener("click", () => go(now + 1));
    go(0);
    return [make("div", { class: "controls" }, back, forward), lines];
  }

  // A link is the situation it leaves, what happens, and the situation it leads to.
  function chain(path) {
    const boxes = path.flatMap((edge, at) => links[edge].slice(at ? 1 : 0));
    return list("ol", boxes, { class: "chain" });
  }

  function tree(number, path) {
    const drawing = all(root, "template")[number].content.cloneNode(true);
    for (const part of all(drawing, "[data-edges]")) {
      const onPath = part.dataset.edges.split(" ").some((edge) => path.includes(Number(edge)));
      part.classList.add(onPath ? "on-path" : "off-path");
    }
    const frame = {
      class: "scrolls drawing",
      tabindex: 0,
      role: "group",
      "aria-label": "Fault tree",
    };
    return make("div", frame, drawing);
  }

  link.on("choose", (key) => {
    const detail = Object.hasOwn(details, key) ? details[key] : { title: key, text: absent };
    const parts = [make("h3", {}, detail.title), make("p", {}, detail.text)];
    link.tell("mark", detail.marks ?? {});
    for (const { heading, lines } of detail.lists ?? []) {
      parts.push(make("h4", {}, heading), list("ul", lines));
    }
    if (detail.steps?.length) parts.push(...stepper(detail.steps));
    if (detail.path) {
      const isWhole = "tree" in detail && root.clientWidth > LEAST_FOR_TREE;
      const drawn = isWhole ? tree(detail.tree, detail.path) : chain(detail.path);
      parts.push(make("h4", {}, "Fault tree"), make("p", {}, isWhole ? OF_TREE : OF_CHAIN), drawn);
    }
    root.querySelector(".detail").replaceChildren(...parts);
    all(root, ".drawing").forEach(startDrawing);
  });
  link.on("reveal", () => {
    const { top, bottom } = root.getBoundingClientRect();
    if (bottom < 160 || top > window.innerHeight - 80) root.scrollIntoView({ block: "nearest" });
  });
  link.on("start", () => link.tell("choose", first));
}
