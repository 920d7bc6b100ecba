// The residuals on a logarithmic scale, against one field of the curve's points.
"use strict";

const CHART = { width: 340, height: 175, left: 46, right: 22, top: 8, bottom: 36, dots: 40 };

function drawAxis(svg, axis, offset) {
  svg.append("g").attr("transform", `translate(${offset})`).call(axis);
}

const wholeTicks = (scale, count) => scale.ticks(count).filter(Number.isInteger);

// Labels get as many digits as tell them apart, and there are fewer of those that need many.
function distinctAxis(scale, format) {
  const differ = (ticks, digits) => new Set(ticks.map(tick => format(tick, digits))).size === ticks.length;
  const ticks = wholeTicks(scale, differ(wholeTicks(scale, 4), 3) ? 4 : 2);
  const digits = d3.range(3, 16).find(count => differ(ticks, count));
  return d3.svg.axis().scale(scale).tickValues(ticks).tickFormat(tick => format(tick, digits));
}

function drawChart(selector, curve, field, title, format) {
  const { width, height, left, right, top, bottom } = CHART;
  const svg = d3.select(selector).attr("viewBox", `0 0 ${width} ${height}`);
  svg.selectAll("*").remove();
  // A residual of exactly 0 has no logarithm: it gets a line of its own, below the rest.
  const values = curve.flatMap(point => [point.primal, point.dual]);
  const zero = values.includes(0) ? Math.floor(Math.log10(d3.min(values.filter(Boolean)) ?? 1)) - 1 : null;
  const series = ["primal", "dual"].map(name => ({
    name,
    points: curve.filter(point => point[name] != null)
      .map(point => [point[field], point[name] ? Math.log10(point[name]) : zero]),
  }));
  const points = series.flatMap(each => each.points);
  svg.append("text").attr({ x: (left + width - right) / 2, y: points.length ? height - 4 : height / 2 })
    .attr("text-anchor", "middle").text(points.length ? title : "no round has ended yet");
  if (!points.length) return;

  const [first, last] = d3.extent(points, point => point[0]);
  const [low, high] = d3.extent(points, point => point[1]);
  const x = d3.scale.linear().domain([first, Math.max(last, first + 1)]).range([left, width - right]);
  const y = d3.scale.linear().domain([Math.floor(low), Math.floor(high) + 1]).range([height - bottom, top]);
  const powers = zero === null ? wholeTicks(y, 5)
    : [zero, ...wholeTicks(y, 5).filter(power => y(power) < y(zero) - 12)];
  drawAxis(svg, distinctAxis(x, format).orient("bottom").tickSize(top + bottom - height).tickPadding(6),
    [0, height - bottom]);
  drawAxis(svg, d3.svg.axis().scale(y).orient("left").tickValues(powers)
    .tickFormat(power => (power === zero ? "0" : `1e${power}`)).tickSize(left + right - width).tickPadding(6), [left, 0]);

  const [across, up] = [point => x(point[0]), point => y(point[1])];
  for (const { name, points: own } of series) {
    const group = svg.append("g").attr("class", `curve ${name}`);
    group.append("path").attr("d", d3.svg.line().x(across).y(up)(own));
    group.selectAll("circle").data(own.length <= CHART.dots ? own : []).enter().append("circle")
      .attr({ cx: across, cy: up, r: 2.5 });
  }
}

function drawCharts(curve) {
  drawChart("#by-round", curve, "round", "round", String);
  drawChart("#by-bytes", curve, "bytes", "sent by the watched nodes",
    (bytes, digits) => scaled(bytes, "B", digits));
}
