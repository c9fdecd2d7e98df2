// Draw one bank's rows of a chart that describes all banks. Python cannot draw thousands in time.
function drawChart(figure) {
  const { values, keys, names, label } = entryOf(figure);
  const rows = rowsOf(figure);
  const [width, height] = shared.chartSize;
  const [left, right, top, bottom] = [58, width - 24, 10, height - 22];
  const numbers = rows.flatMap((row) => [values.y[row], values.low[row], values.high[row]]);
  const [least, most] = [Math.min(0, ...numbers), Math.max(0.01, ...numbers)];
  const [low, high] = [least - 0.03 * (most - least), most + 0.07 * (most - least)];
  const x = (at) => left + ((right - left) * (at + 0.4)) / (names.length - 0.2);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const parts = [];
  const write = (text, attributes) => parts.push(shape("text", { "font-size": 11, fill: "#56616e", ...attributes }, text));
  const across = (value, paint) => parts.push(shape("path", { d: `M${left} ${y(value)}H${right}`, ...paint }));

  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((multiple) => 6 * multiple * power >= high - low);
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    across(tick * step, { stroke: "#e7eaee" });
    write(+(tick * step).toPrecision(3), { x: left - 6, y: y(tick * step) + 4, "text-anchor": "end" });
  }
  for (let at = names.length - 1; at >= 0; at -= Math.ceil(names.length / 4)) {
    write(names[at], { x: x(at), y: bottom + 17, "text-anchor": "middle" });
  }
  write(label, { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" });

  for (const [kind, series, colour] of keys) {
    const own = rows.filter((row) => values.series[row] === series);
    const points = (column) => own.map((row) => [names.indexOf(values.x[row]), values[column][row]]);
    // A missing value breaks the line.
    const trace = (pairs) =>
      pairs.map(([at, value], n) => (value === null ? "" : `${pairs[n - 1]?.[1] == null ? "M" : "L"}${x(at)} ${y(value)}`)).join("");
    const dashes = kind === "line" ? {} : { "stroke-dasharray": "5 2.5" };
    const stroke = { fill: "none", stroke: colour, "stroke-width": 1.5, ...dashes };
    if (kind === "rule") across(values.y[own[0]], stroke);
    if (kind === "line" || kind === "dashes") parts.push(shape("path", { d: trace(points("y")), ...stroke }));
    if (kind === "band") {
      // One period's band is given a width.
      const edge = (column) => points(column).flatMap(([at, value]) => (own.length > 1 ? [0] : [-0.35, 0.35]).map((by) => [at + by, value]));
      parts.push(shape("path", { d: trace([...edge("high"), ...edge("low").reverse()]), fill: colour }));
    }
    const r = { line: 1.4, dots: 2.8, rings: 3 }[kind];
    for (const [at, value] of r ? points("y").filter(([, value]) => value !== null) : []) {
      parts.push(shape("circle", { cx: x(at), cy: y(value), r, stroke: colour, fill: kind === "rings" ? "white" : colour }));
    }
  }
  figure.querySelector("[role=img]").replaceChildren(shape("svg", { width, height, viewBox: `0 0 ${width} ${height}` }, ...parts));
}
