// The Pareto front, from which the reader picks a design, or selects several and takes them away.
"use strict";

const OPEN = [-Infinity, Infinity];

class FrontView {
  constructor(section, onSelect) {
    Object.assign(this, { section, onSelect, across: 0, up: 1, everything: false, node: element("div", {}) });
    this.ranges = new Map(); // The lowest and highest value to select, by objective.
    // The boxes and buttons stay in the page throughout, as one that is put back has lost the focus, or a click.
    this.parts = { head: element("div", {}), plot: this.node, note: element("div", {}), form: element("div", {}), foot: element("div", {}) };
  }

  selected() {
    const within = (row) => [...this.ranges].every(([column, [low, high]]) => row.y[column] >= low && row.y[column] <= high);
    return feasibleBest(this.contents).filter(within);
  }

  change(changes) {
    Object.assign(this, changes);
    this.show(this.contents, this.chosen);
  }

  select(...ranges) {
    this.change({ ranges: new Map(ranges) });
    this.onSelect();
  }

  show(contents, chosen) {
    Object.assign(this, { contents, chosen });
    const names = contents.outputs.filter((output) => output.aim).map((output) => output.name);
    const axes = names.length > 2 ? [["Across", "across"], ["Up", "up"]].map(([title, key]) => chooser(title, names, this[key], (column) => this.change({ [key]: column }))) : [];
    const box = element("input", { type: "checkbox", checked: this.everything, onchange: () => this.change({ everything: box.checked }) });
    const far = this.everything ? 0 : this.outliers().size;
    const { parts } = this;
    if (!parts.head.isConnected) this.section.replaceChildren(element("h2", {}, "Pareto front"), ...Object.values(parts));
    parts.head.replaceChildren(controls(...axes, legend(contents), contents.front ? element("label", {}, box, " Zoom out to all trials") : ""));
    parts.note.replaceChildren(soft(far ? `Off the scale: ${counted(far, "design")} of the front, far worse in one objective.` : ""));
    parts.form.hidden = parts.foot.hidden = !contents.front;
    if (contents.front) this.showSelection(names);
    this.plot();
  }

  outliers() {
    return new Set([this.across, this.up].flatMap((column) => this.contents.front?.outliers[column] ?? []));
  }

  makeForm(names) {
    const end = (column, side) => {
      const input = element("input", {
        type: "number", step: "any", placeholder: side ? "to" : "from", ariaLabel: `${names[column]} ${side ? "to" : "from"}`,
        oninput: () => {
          const range = [...(this.ranges.get(column) ?? OPEN)];
          range[side] = Number.isNaN(input.valueAsNumber) ? OPEN[side] : input.valueAsNumber;
          this.select(...this.ranges, [column, range]);
        },
      });
      return input;
    };
    const save = () => {
      const { front: { csv }, session } = this.contents;
      download(`${session.name}-front.csv`, csv.header + this.selected().map((row) => csv.lines[row.id]).join(""));
    };
    const form = { ends: names.map((_, column) => [end(column, 0), end(column, 1)]), count: element("b", { id: "selected" }) };
    Object.assign(form, { save: button("Download CSV", save, { id: "download" }), all: button("Select all", () => this.select()) });
    this.parts.form.append(
      soft("Click a point to see its design. Drag a box, or give ranges, to select designs."),
      element("div", { className: "ranges" }, ...names.flatMap((name, column) => [span("", name), ...form.ends[column]])),
      controls(form.count, form.save, form.all),
    );
    return form;
  }

  showSelection(names) {
    const { best, bestCount, front: { csv } } = this.contents, rows = this.selected(), form = (this.form ??= this.makeForm(names));
    form.ends.forEach((inputs, column) => inputs.forEach((input, side) => {
      const end = (this.ranges.get(column) ?? OPEN)[side], typed = Number.isNaN(input.valueAsNumber) ? OPEN[side] : input.valueAsNumber;
      if (end !== typed) input.value = end === OPEN[side] ? "" : end;
    }));
    form.count.textContent = `${rows.length} of ${best.length} selected`;
    [form.save.disabled, form.all.disabled] = [!rows.length, !this.ranges.size];
    const lacks = [best.length < bestCount ? `the other ${(bestCount - best.length).toLocaleString("en")} designs of the front` : "", csv.withoutLists ? "the list outputs" : ""].filter(Boolean);
    this.parts.foot.replaceChildren(soft(lacks.length ? `This page does not hold ${lacks.join(" or ")}. An export has everything.` : ""));
  }

  // The front fills the plot, however far the other trials and its own outliers lie.
  axis(column) {
    const { outputs, trials, best, front } = this.contents, title = `${outputs[column].name} (${outputs[column].aim})`;
    const outliers = this.outliers(), shownRows = [...best.filter((row) => !outliers.has(row.id)), ...baselineRows(this.contents)];
    const near = shownRows.map((row) => row.y[column]).filter((value) => value !== null);
    if (!front || this.everything || near.length < 2) {
      const values = trials.map((row) => row.y[column]);
      return valueAxis(title, values, front ? values : near);
    }
    const result = valueAxis(title, near, near), places = result.type === "log" ? near.map(Math.log10) : near;
    return { ...result, range: padded(Math.min(...places), Math.max(...places)) };
  }

  async plot() {
    const { contents, across, up, node } = this, [x, y] = [across, up].map((column) => (row) => row.y[column]);
    const selected = this.selected(), [onFront, kept] = [feasibleBest(contents), selected].map((rows) => new Set(rows.map((row) => row.id)));
    const [xaxis, yaxis] = [this.axis(across), this.axis(up)];
    const ring = { ...markers([this.chosen].filter(Boolean), "best", x, y), marker: { symbol: "circle-open", size: 20, color: "#1d2733" }, hoverinfo: "skip", hovertemplate: null };
    const faint = markers(feasibleBest(contents).filter((row) => !kept.has(row.id)), "best", x, y);
    faint.marker.opacity = 0.2;
    const others = byKind(contents, contents.trials.filter((row) => !onFront.has(row.id)), x, y).slice(0, -1);
    const traces = [...others, faint, markers(selected, "best", x, y), ring].map((trace) => ({ ...trace, selectedpoints: null }));
    const place = (value, { type }) => (type === "log" ? Math.log10(value) : value);
    const toward = (column) => (contents.outputs[column].aim === "maximize" ? 1 : -1);
    const annotations = contents.best.filter((row) => row.id === contents.front?.knee).map((row) =>
      ({ x: place(x(row), xaxis), y: place(y(row), yaxis), text: "knee", ax: -34 * toward(across), ay: 34 * toward(up), standoff: 10, arrowhead: 0, arrowwidth: 1, bgcolor: "#ffffffcc" }));
    const brush = contents.front && !matchMedia("(pointer: coarse)").matches ? { dragmode: "select" } : {};
    await draw(node, traces, { height: 380, xaxis, yaxis, annotations, selections: [], ...brush, uirevision: `${across} ${up} ${this.everything}`, selectionrevision: performance.now() });
    node.removeAllListeners("plotly_selected");
    node.on("plotly_selected", (event) => {
      const rounded = (ends) => ends.map((end) => roundedWithin(end, ends[1] - ends[0])).sort((a, b) => a - b);
      if (event?.range) setTimeout(() => this.select(...this.ranges, [across, rounded(event.range.x)], [up, rounded(event.range.y)]));
    });
  }
}
