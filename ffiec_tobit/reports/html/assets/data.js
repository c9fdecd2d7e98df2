// The file's data, as rendering.py has written them. The scripts after this one share its names.
// They put every text into the page as text.
async function readLines() {
  const packed = atob(document.getElementById("data").textContent);
  const bytes = new Uint8Array(packed.length);
  for (let at = 0; at < packed.length; at++) bytes[at] = packed.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(stream).text()).split("\n");
}

const lines = await readLines();
const shared = JSON.parse(lines[0]);
const entries = [];

// An entry has `headers`, and `values` by column. `cells` are those columns as they are shown.
function entryOf(element) {
  const line = element.dataset.entry;
  return (entries[line] ??= JSON.parse(lines[line]));
}

const cellOf = (entry, column, row) => (entry.cells[column] ?? entry.values[column])[row];

// By element, the rows that a search or the choice of a bank has left of its entry.
const chosenRows = new Map();

const rowsOf = (element) => chosenRows.get(element) ?? [...Object.values(entryOf(element).values)[0].keys()];

function create(name, properties, ...children) {
  const element = Object.assign(document.createElement(name), properties);
  element.append(...children);
  return element;
}

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
  element.append(...children);
  return element;
}
