// One session's page. `show` may be called again with newer contents; the reader's choices and zooms stay.
"use strict";

const PAGE_ROWS = 25;
const MOST_QUALITIES = 12;

class SessionPage {
  // Only a live page has `predict`, for the sliders, and `fetchLog`.
  constructor(root, predict = null, fetchLog = null) {
    const sections = (...ids) => ids.map((id) => (this.sections[id] = element("section", { id })));
    Object.assign(this, { predict, fetchLog, sections: {}, plots: new Map(), heading: element("header", {}), explanation: null, absence: "Fitting the models…" });
    this.summary = element("div", { className: "summary" }, ...sections("front", "best", "trust", "prices"));
    this.dialog = element("dialog", { id: "trial", onclick: (event) => event.target === this.dialog && this.dialog.close() });
    const rest = sections("running", "reliability", "cases", "curves", "progress", "sources", "importance", "what-if", "quality", "parallel", "against", "failures", "trials");
    const page = element("div", {}, this.heading, this.summary, ...rest, this.dialog);
    page.addEventListener("pick", ({ detail: id, target }) => (this.sections.front.contains(target) ? this.pick(id) : this.showTrial(id)));
    root.replaceChildren(page);
  }

  show(contents) {
    const shape = JSON.stringify([contents.variables, contents.outputs]);
    if (this.shape !== shape) this.startAnew();
    Object.assign(this, { contents, shape, objectives: contents.outputs.filter((output) => output.aim) });
    this.explanation = contents.explanation ?? this.explanation;
    this.absence = contents.unexplained ? sentence(contents.unexplained) : this.absence;
    const scrolled = window.scrollY, any = contents.session.completed > 0;
    this.summary.classList.toggle("several", any && this.objectives.length > 1);
    this.showHeading();
    this.showChosen();
    this.fill("reliability", contents.scatter && contents.headline, this.showReliability);
    this.fill("progress", any && this.objectives.length, this.showProgress);
    this.fill("sources", contents.sources?.length, this.showSources);
    this.showModels();
    this.fill("parallel", any, this.showParallel);
    this.fill("against", any && contents.outputs.length + contents.extras.length, this.showAgainst);
    this.fill("failures", contents.failures.length, this.showFailures);
    this.fill("trials", contents.total, this.showTrials);
    window.scrollTo(window.scrollX, scrolled);
  }

  // A live page gets its findings apart from the rest, as they take longer.
  explain(explanation, absence = "") {
    const scrolled = window.scrollY;
    Object.assign(this, { explanation, absence });
    this.showAnswers();
    this.showModels();
    this.showWhatIf();
    window.scrollTo(window.scrollX, scrolled);
  }

  // The last contents that there will be, with nobody left to predict.
  finish(contents) {
    this.predict = null;
    if (this.whatIf) this.whatIf.predict = null;
    this.absence = "The models were not fitted again at the end. The command `asktell report` does that.";
    this.explanation = null;
    this.show(contents);
  }

  // What the reader chose, and what was found, held for another definition.
  startAnew() {
    this.close();
    this.choices = { output: 0, ranked: null, trial: null, sortBy: 0, descending: false, page: 0 };
    this.front = new FrontView(this.sections.front, () => this.showParallel());
    this.whatIf = new WhatIfView(this.sections["what-if"], this.predict);
    this.explanation = null;
  }

  close() {
    for (const node of this.plots.values()) Plotly.purge(node);
    if (!this.front) return;
    Plotly.purge(this.front.node);
    this.whatIf.predict = null;
    this.whatIf.close();
  }

  fill(id, wanted, show) {
    if (wanted) show.call(this);
    else this.sections[id].replaceChildren();
  }

  put(id, title, ...children) {
    this.sections[id].replaceChildren(element("h2", {}, title), ...children.filter(Boolean));
  }

  plot(key) {
    if (!this.plots.has(key)) this.plots.set(key, element("div", {}));
    return this.plots.get(key);
  }

  choose(key, ...shows) {
    return (value) => {
      this.choices[key] = value;
      for (const show of shows) show.call(this);
    };
  }

  showHeading() {
    const { session, feasible, total, trials } = this.contents;
    const facts = [
      session.state, `${session.algorithm}, seed ${session.seed}`, `${session.spent.toLocaleString("en")} of ${counted(session.budget, this.contents.spending ? "true run" : "run")} spent`,
      ...["imported", "completed", "failed", "stale", "running"].filter((key) => session[key]).map((key) => `${session[key].toLocaleString("en")} ${key}`),
      this.contents.caseCount ? `${counted(this.contents.caseCount, "case")}, ${counted(total, "design")}, ${feasible.toLocaleString("en")} feasible in all` : `${feasible.toLocaleString("en")} feasible`, ...(this.contents.written ? [`as of ${this.contents.written}`] : []),
    ];
    const sample = trials.length < total ? `The plots and the table show ${trials.length.toLocaleString("en")} of the ${counted(total, "trial")}, with the best among them. An export has them all.` : "";
    this.heading.replaceChildren(element("h1", {}, session.name), soft(facts.join(" · ")), baselineBanner(this.contents), warningBanner(this.contents) ?? "", verdictBanner(this.contents) ?? "", soft(sample));
    if (this.contents.revision) this.heading.append(element("p", { id: "revision", className: "soft" }, sentence(this.contents.revision)));
  }

  // The one that the reader picked, or else the best, which for a Pareto front is its knee or its middle.
  chosenTrial() {
    const rows = [...this.contents.best, ...this.contents.trials];
    return rows.find((row) => row.id === this.choices.trial) ?? rows.find((row) => row.id === this.contents.headline);
  }

  pick(id) {
    this.choices.trial = id;
    this.whatIf.moved = false;
    this.showChosen();
    this.showWhatIf();
  }

  showChosen() {
    const any = this.contents.session.completed > 0;
    this.showBest();
    this.showAnswers();
    this.fill("front", any && this.objectives.length > 1, () => this.front.show(this.contents, this.chosenTrial()));
    this.fill("cases", this.contents.caseCount && this.chosenTrial(), this.showCases);
    this.fill("curves", any && this.contents.curves.length && this.chosenTrial(), this.showCurves);
    if (!this.predict) this.showWhatIf();
  }

  showBest() {
    const { bestCount, best, session, front } = this.contents, trial = this.chosenTrial();
    if (!trial) {
      this.put("best", "No design yet", soft(this.contents.caseCount && session.completed > session.stale ? "No design has held in every case yet." : this.contents.scatter?.robust && session.completed > session.stale ? "No design is shown to hold under the scatter yet." : session.stale ? "No result stands for today's simulator." : this.contents.trials.some((row) => row.kind === "hint") ? "No true run has a result yet." : session.completed ? "Every result is outside today's bounds, or has a sentinel value." : "No trial has completed."));
      return;
    }
    let title = `Best design: trial ${trial.id}${trial.label ? ` (${trial.label})` : ""}`;
    if (!best.some((row) => row.id === trial.id)) title = `Trial ${trial.id} (${trial.kind}, not among the best)`;
    else if (!bestCount) title = `Nothing is feasible yet. Least violating: trial ${trial.id} (infeasible)`;
    else if (!this.objectives.length) title = `No objective. Trial ${trial.id}, of ${counted(bestCount, "feasible design")}`;
    else if (front) title = `Trial ${trial.id}, ${trial.id === front.knee ? "the knee " : ""}of ${counted(bestCount, "design")} on the Pareto front`;
    const parameters = this.contents.parameters.length ? table(["parameter", "value"], this.contents.parameters) : null;
    this.put("best", title, ...designTables(this.contents, trial), parameters, checksTable(this.contents, trial), controls(button("More on this trial", () => this.showTrial(trial.id))));
  }

  showReliability() {
    const { contents } = this, { distributions = [], tradeOff = [] } = contents.reliability ?? {};
    const nodes = distributions.map((_, place) => this.plot(`distribution ${place}`)), costs = tradeOff.length > 1 ? this.plot("trade-off") : null;
    this.put("reliability", `The parts built to trial ${contents.headline}`, ...reliabilityParts(contents),
      nodes.length ? soft("Each value from part to part, against its limits. Red parts fail.") : null, element("div", { className: "multiples" }, ...nodes),
      costs && soft("What each reliability costs. The line is the model's best design at each, and no run has confirmed it; the diamond is this design."), costs);
    nodes.forEach((node, place) => plotDistribution(node, contents, distributions[place]));
    if (costs) plotTradeOff(costs, contents);
  }

  showCases() {
    const trial = this.chosenTrial(), showAll = () => this.choose("allCases", this.showCases)(true);
    this.put("cases", `Trial ${trial.id} in each case`, ...caseParts(this.contents, trial, this.choices.allCases, showAll));
  }

  showAnswers() {
    const { contents, explanation } = this, trial = this.chosenTrial();
    this.fill("trust", trial, () => this.put("trust", "Can I trust it?", ...trustParts(contents, explanation, this.absence)));
    const limited = trial && (this.objectives.length || !contents.bestCount);
    this.fill("prices", limited, () => this.put("prices", "What holds it back?", ...priceParts(contents, explanation, trial)));
  }

  showModels() {
    const models = modelled(this.explanation);
    this.fill("importance", models.length, this.showImportance);
    this.fill("quality", models.some((findings) => findings.actual.length), this.showQuality);
  }

  showImportance() {
    const { outputs } = this.explanation, chosen = outputs.find((findings) => findings.name === (this.choices.ranked ?? firstConcern(this.contents))) ?? outputs[0];
    const rank = (index) => this.choose("ranked", this.showImportance)(outputs[index].name);
    const choice = chooser("Output", outputs.map((findings) => titleOf(this.contents, findings.name)), outputs.indexOf(chosen), rank);
    this.put("importance", "Which variables matter", controls(choice), ...importanceParts(this.contents, chosen));
  }

  showQuality() {
    const models = modelled(this.explanation).filter((findings) => findings.actual.length);
    const nodes = models.slice(0, MOST_QUALITIES).map((_, place) => this.plot(`quality ${place}`));
    const rest = models.slice(MOST_QUALITIES).map((findings) => `${findings.name} (${qualityOf(findings)})`);
    this.put("quality", "How good the models are", soft("Over the whole space: each result against its prediction by a model that had not seen it."),
      element("div", { className: "multiples" }, ...nodes), soft(rest.length ? `Also: ${listed(rest, 50)}.` : ""));
    nodes.forEach((node, place) => plotQuality(node, this.contents, models[place]));
  }

  showWhatIf() {
    const { contents, predict } = this, trial = predict ? this.chosenTrial() : contents.best.find((row) => row.id === contents.headline);
    if (trial && modelled(this.explanation).length && (predict || contents.prediction)) this.whatIf.show(contents, trial, contents.prediction);
    else this.whatIf.close();
  }

  showTrial(id) {
    const trial = [...this.contents.trials, ...this.contents.best, ...baselineRows(this.contents)].find((row) => row.id === id);
    const heading = element("h2", {}, `Trial ${id} (${stateOf(trial)})`, button("Close", () => this.dialog.close()));
    const body = element("div", {}, heading, ...trialDetails(this.contents, trial));
    const showLog = (log) => log && body.append(element("h3", {}, "The end of its output"), element("pre", { id: "log" }, log));
    if (this.contents.logs[id]) showLog(this.contents.logs[id]);
    else this.fetchLog?.(id).then(showLog, () => {});
    this.dialog.replaceChildren(body);
    this.dialog.showModal();
  }

  showCurves() {
    const trial = this.chosenTrial(), drawn = this.contents.curves.map((curve) => curve.trials[trial?.id]);
    const nodes = drawn.map((line, index) => (line ? this.plot(`curve ${index}`) : null));
    const note = drawn.every(Boolean) ? `The line is trial ${trial.id}, and the circles are the measurements.` : "This page does not hold all of that trial's curves.";
    this.put("curves", "Fit to the measurements", soft(note), element("div", { className: "pair" }, ...nodes));
    nodes.forEach((node, index) => node && plotCurve(node, this.contents.curves[index], drawn[index]));
  }

  showProgress() {
    const nodes = this.objectives.map((_, column) => this.plot(`progress ${column}`));
    const volume = this.contents.hypervolume ? [this.plot("hypervolume")] : [];
    this.put("progress", "Progress", legend(this.contents), element("div", { className: "pair" }, ...volume, ...nodes));
    nodes.forEach((node, column) => plotProgress(node, this.contents, column));
    volume.forEach((node) => plotHypervolume(node, this.contents));
  }

  showSources() {
    const { contents } = this, agreements = agreementsOf(contents), nodes = agreements.map((_, place) => this.plot(`agreement ${place}`));
    const key = "The cheap value against the true one, for each design that has both. The search corrects an offset or a ratio, so the points need only lie on some line.";
    this.put("sources", contents.spending ? "Fidelities" : "Hints", ...sourceParts(contents), nodes.length ? soft(key) : null, element("div", { className: "multiples" }, ...nodes));
    nodes.forEach((node, place) => plotAgreement(node, contents, agreements[place]));
  }

  showParallel() {
    this.put("parallel", "Parallel coordinates", element("div", { className: "scroll" }, this.plot("parallel")));
    plotParallel(this.plot("parallel"), this.contents, this.contents.front ? this.front.selected() : feasibleBest(this.contents));
  }

  showAgainst() {
    const nodes = this.contents.variables.map((_, column) => this.plot(`against ${column}`));
    const names = [...this.contents.outputs, ...this.contents.extras].map((output) => output.name);
    if (this.choices.output >= names.length) this.choices.output = 0;
    const choice = chooser("Output", names, this.choices.output, this.choose("output", this.showAgainst));
    this.put("against", "Each output against each variable", controls(choice), element("div", { className: "multiples" }, ...nodes));
    nodes.forEach((node, column) => plotAgainst(node, this.contents, column, this.choices.output));
  }

  link(id) {
    const held = this.contents.trials.some((row) => row.id === id);
    return held ? button(String(id), () => this.showTrial(id), { className: "link" }) : String(id);
  }

  showFailures() {
    const byCase = this.contents.failures.some((group) => "case" in group);
    const rows = this.contents.failures.map(({ count, reason, ids, case: name }) =>
      [...(byCase ? [span("name", name)] : []), String(count), span("text", reason), element("span", {}, count > ids.length ? "… " : "", ...ids.flatMap((id) => [this.link(id), " "]))]);
    const note = soft("Where they are: failed runs (✕) above those that gave values (○).");
    this.put("failures", "Failures", table([...(byCase ? ["case"] : []), "runs", "reason", "trials"], rows), element("br", {}), note, this.plot("failures"));
    plotFailurePlaces(this.plot("failures"), this.contents);
  }

  showTrials() {
    const { contents, choices } = this, best = new Set(feasibleBest(contents).map((row) => row.id));
    const titles = ["trial", "state", ...[...contents.outputs, ...contents.extras, ...contents.variables].map((item) => item.name), "reason"];
    const rows = contents.trials.map((row) => [row.id, stateOf(row, best.has(row.id) ? "best" : row.kind), ...row.y, ...row.x, row.reason.replace(/^(.{79}).{2,}|^(.*)\n[^]*/, "$1$2…").split("\n")[0]]);
    const key = choices.sortBy, sign = choices.descending ? -1 : 1;
    rows.sort((a, b) => (a[key] === null) - (b[key] === null) || sign * ((a[key] > b[key]) - (a[key] < b[key])));
    const pages = Math.ceil(rows.length / PAGE_ROWS), page = Math.min(choices.page, pages - 1);
    const sorter = (title, column) => element("button", {
      onclick: () => {
        Object.assign(choices, { sortBy: column, descending: column === key && !choices.descending, page: 0 });
        this.showTrials();
      },
    }, title, column === key ? (choices.descending ? " ▼" : " ▲") : "");
    const turner = (text, to) => button(text, () => this.choose("page", this.showTrials)(to), { disabled: to < 0 || to >= pages });
    const visible = rows.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).map(([id, ...cells]) => [this.link(id), ...cells.map((cell) => shown(cell))]);
    this.put("trials", contents.caseCount ? "Designs, each by its worst cases" : "Trials", table(titles.map(sorter), visible, "wide"),
      controls(turner("Previous", page - 1), span("soft", `page ${page + 1} of ${pages}`), turner("Next", page + 1)));
  }
}
