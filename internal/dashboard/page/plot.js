import { html, svg } from "./dom.js";
import { number } from "./format.js";

const spanMs = 120_000;

/** Lines over the last two minutes. NaN leaves a hole. */
export class Plot {
  #element;
  #names;
  /** @type {{at: number, values: number[]}[]} */
  #samples = [];

  /**
   * @param {HTMLElement} element
   * @param {string[]} names
   */
  constructor(element, names) {
    this.#element = element;
    this.#names = names;
  }

  /**
   * @param {number} at in milliseconds
   * @param {number[]} values one for each name
   */
  add(at, values) {
    this.#samples = [...this.#samples.filter((sample) => sample.at >= at - spanMs), { at, values }];
    const highest = Math.max(1, ...this.#samples.flatMap((sample) => sample.values.filter(Number.isFinite)));
    const power = 10 ** Math.floor(Math.log10(highest));
    const top = Math.ceil(highest / power) * power;
    const lines = this.#names.map((_, line) => svg("path", { class: `line-${line}`, d: this.#path(line, at, top) }));
    const legend = this.#names.map((name, line) => html("span", { class: `line-${line}` }, `${name} ${Number.isFinite(values[line]) ? number(values[line]) : "–"}`));
    this.#element.replaceChildren(
      html("small", {}, `0 to ${number(top)}, over two minutes`),
      svg("svg", { viewBox: "0 -2 100 104", preserveAspectRatio: "none", "aria-hidden": "true" }, ...lines),
      html("p", {}, ...legend));
  }

  /**
   * @param {number} line
   * @param {number} now
   * @param {number} top
   */
  #path(line, now, top) {
    return this.#samples.map(({ at, values }, i) => {
      if (!Number.isFinite(values[line])) return "";
      const point = `${(100 - 100 * (now - at) / spanMs).toFixed(2)} ${(100 - 100 * values[line] / top).toFixed(2)}`;
      return Number.isFinite(this.#samples[i - 1]?.values[line]) ? `L${point}` : `M${point}h0`;
    }).join("");
  }
}
