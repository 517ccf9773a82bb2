// Building blocks of the pages. Users' text reaches a page only as a text node, never as markup.
"use strict";

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== undefined));
  return node;
}

function span(className, text) {
  return element("span", { className }, text);
}

function soft(text) {
  return element("p", { className: "soft" }, text);
}

function button(text, onclick, properties) {
  return element("button", { onclick, ...properties }, text);
}

function controls(...children) {
  return element("div", { className: "controls" }, ...children);
}

// On a narrow screen a row folds into several lines, and a "wide" table scrolls instead.
function table(header, rows, className = "fold") {
  const cell = (content, column) => {
    const node = element("td", {}, content);
    if (typeof header[column] === "string") node.dataset.title = header[column];
    return node;
  };
  const head = element("thead", {}, element("tr", {}, ...header.map((title) => element("th", {}, title))));
  const body = element("tbody", {}, ...rows.map((cells) => element("tr", {}, ...cells.map(cell))));
  return element("div", { className: "scroll" }, element("table", { className }, header.some(Boolean) ? head : null, body));
}

// Users choose the names, and "constructor" is one.
function entry(map, name) {
  return map && Object.hasOwn(map, name) ? map[name] : undefined;
}

function sentence(text) {
  return text.endsWith(".") ? text : `${text[0].toUpperCase()}${text.slice(1)}.`;
}

function listed(names, most = 5) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

function download(name, text) {
  // Without the mark, Excel takes UTF-8 for the local code page.
  const file = new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" });
  const link = element("a", { href: URL.createObjectURL(file), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

function shown(value, digits = 6) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value) && Math.abs(value) < 1e9) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(value) < 1e-4 || Math.abs(value) >= 1e9 ? rounded.toExponential() : String(rounded);
}

// A drag is no more exact than a pixel, so it keeps only the digits that tell apart the places along its extent.
function roundedWithin(value, extent) {
  return Number(value.toPrecision(Math.min(15, 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(value / extent))) || 0))));
}

function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

function chooser(label, names, selected, onChange) {
  const select = element("select", { onchange: () => onChange(select.selectedIndex) });
  select.append(...names.map((name, index) => element("option", { selected: index === selected }, name)));
  return element("label", {}, `${label} `, select);
}
