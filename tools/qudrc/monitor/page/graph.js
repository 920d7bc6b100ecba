// The nodes on a circle, in the order of their names, so that nothing moves when one dies. The more
// there are, the less is written beside them; choosing a node brings out its own links.
"use strict";

const GRAPH = { radius: 300, roomyNodes: 12, namedNodes: 140, captions: 16, boldLinks: 60, links: 1200 };

const shorten = (name, most) => (name.length > most ? `…${name.slice(1 - most)}` : name);
const toward = (a, b, share) => [0, 1].map(i => a[i] + share * (b[i] - a[i]));
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

function place(nodes) {
  const size = Math.max(2, Math.min(22, (2.3 * GRAPH.radius) / nodes.length));
  nodes.forEach((node, i) => {
    node.angle = (2 * Math.PI * i) / nodes.length - Math.PI / 2;
    node.at = [Math.cos(node.angle), Math.sin(node.angle)].map(x => x * GRAPH.radius);
    node.size = node.kind === "dead" ? Math.max(size, 11) : size;
  });
}

// A curve that bends to its right, so that the two directions of a pair lie apart, and in a large
// graph towards the centre, so that links between near neighbours clear the nodes between.
function shape(link, roomy) {
  const [a, b] = [link.from.at, link.to.at];
  const middle = toward(toward(a, b, 0.5), [0, 0], roomy ? 0 : 0.25);
  const bend = link.from.links.some(back => back.from === link.to) ? 0.2 : 0.06;
  const control = [middle[0] - bend * (b[1] - a[1]), middle[1] + bend * (b[0] - a[0])];
  const fromEnd = length => toward(b, control, length / Math.max(1, distance(b, control)));
  const head = 6 + 2.5 * link.width;
  const [tip, base] = [fromEnd(link.to.size + 1), fromEnd(link.to.size + 1 + head)];
  const wing = side => [base[0] + side * (tip[1] - base[1]), base[1] - side * (tip[0] - base[0])];
  link.line = `M${a}Q${control} ${base}`;
  link.arrow = `M${tip}L${wing(0.4)}L${wing(-0.4)}Z`;
  link.along = share => toward(toward(a, control, share), toward(control, b, share), share);
}

function linkCaption(link) {
  if (link.problem) return isGone(link.from) || isGone(link.to) ? "" : link.problem;
  const traffic = link.rate != null && !isResting(link.from) ? scaled(link.rate, "B/s")
    : scaled(link.bytes, "B");
  return traffic + (link.loss >= 0.0005 ? `, ${percent(link.loss)} lost` : "");
}

function join(parent, tag, items, key, build) {
  const all = parent.selectAll(tag).data(items, key);
  build(all.enter().append(tag));
  all.exit().remove();
  return all.order();
}

// Each caption slides along its link to the first place that is free.
function drawCaptions(layer, links) {
  const placed = [];
  for (const link of links.filter(linkCaption)) {
    const text = linkCaption(link);
    const clashes = at => placed.some(other => Math.abs(other.at[1] - at[1]) < 17 &&
      Math.abs(other.at[0] - at[0]) < 4 * (text.length + other.text.length));
    const at = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2].map(link.along).find(spot => !clashes(spot));
    if (at) placed.push({ key: link.key, kind: link.kind, text, at });
  }
  join(layer, "text", placed, caption => caption.key, () => {})
    .attr("class", caption => `caption ${caption.kind}`)
    .attr("transform", caption => `translate(${caption.at})`)
    .text(caption => caption.text);
}

function drawLinks(svg, cluster, chosen) {
  const isChosen = link => link.from === chosen || link.to === chosen;
  const crowded = cluster.links.length > GRAPH.boldLinks;
  const fewFaults = cluster.links.filter(link => link.kind !== "clean").length <= GRAPH.boldLinks;
  const severity = link => ["clean", "lossy", "bad", "dead"].indexOf(link.kind) + 4 * isChosen(link);
  // Of equally good links, those that are left out are spread evenly.
  cluster.links.forEach((link, i) => (link.rank = severity(link) + ((i * Math.SQRT2) % 1)));
  const links = [...cluster.links].sort((a, b) => a.rank - b.rank).slice(-GRAPH.links);
  const busiest = d3.max(links, link => link.bytes) || 1;
  for (const link of links) {
    const bold = !crowded || isChosen(link) || (link.kind !== "clean" && fewFaults) || link.problem;
    link.width = link.problem ? 2.5 : (bold ? 1 : 0.35) * (1 + (2.5 * (link.bytes ?? 0)) / busiest);
    link.emphasis = chosen && !isChosen(link) ? "aside" : bold ? "" : "faint";
    shape(link, cluster.nodes.length <= GRAPH.roomyNodes);
  }
  const all = join(svg.select(".links"), "g", links, link => link.key, added => {
    added.append("path").attr("class", "line");
    added.append("path").attr("class", "arrow");
    added.append("title");
  }).attr("class", link => `link ${link.kind} ${link.emphasis}`);
  all.select(".line").attr("d", link => link.line).attr("stroke-width", link => link.width);
  all.select(".arrow").attr("d", link => link.arrow);
  all.select("title")
    .text(link => `${link.from.name} → ${link.to.name}: ${link.problem || linkCaption(link)}`);

  const few = links.length <= GRAPH.captions;
  const captioned = links.filter(chosen ? isChosen : link => few || link.problem);
  drawCaptions(svg.select(".captions"), captioned.reverse().slice(0, 2 * GRAPH.captions));
  return links.length;
}

// Level and with the phase where there is room, and otherwise like spokes.
function labelNodes(all, count, chosen) {
  const roomy = count <= GRAPH.roomyNodes;
  const onLeft = node => Math.cos(node.angle) < -0.01;
  const named = node => count <= GRAPH.namedNodes || node.kind === "dead" || node === chosen;
  const label = all.select(".label");
  label.select(".name").text(node => (named(node) ? shorten(node.name, 16) : ""));
  label.select(".phase").attr({ x: 0, dy: "1.2em" }).text(node => (roomy ? node.phase : ""));
  label.attr("font-size", node => (roomy ? 17 : count <= 60 || node.kind === "dead" ? 15 : 13));
  if (roomy)
    label.attr("text-anchor", "middle").attr("transform", node => {
      const [x, y] = [Math.cos(node.angle), Math.sin(node.angle)];
      const half = 5 * Math.max(9, Math.min(16, node.name.length));
      return `translate(${x * (node.size + 10 + half)},${y * (node.size + 28) - 10})`;
    });
  else
    label.attr("text-anchor", node => (onLeft(node) ? "end" : "start")).attr("transform", node =>
      `rotate(${(node.angle * 180) / Math.PI})translate(${node.size + 5})rotate(${180 * onLeft(node)})`);
}

function drawNodes(svg, nodes, chosen, choose) {
  const all = join(svg.select(".nodes"), "g", nodes, node => node.name, added => {
    added.on("click", node => choose(node.name));
    added.append("circle");
    added.append("path");
    const label = added.append("text").attr("class", "label");
    label.append("tspan").attr("class", "name");
    label.append("tspan").attr("class", "phase");
    added.append("title");
  });
  all.attr("class", node => `node ${node.kind} ${node === chosen ? "chosen" : ""}`)
    .attr("transform", node => `translate(${node.at})`);
  all.select("circle").attr("r", node => node.size);
  all.select("path").attr("stroke-width", node => node.size / 4).attr("d", node => {
    const arm = 0.4 * node.size;
    return node.kind === "dead" ? `M${-arm},${-arm}L${arm},${arm}M${arm},${-arm}L${-arm},${arm}` : "";
  });
  all.select("title").text(node => `${node.name}: ${node.phase}\n${node.note}`);
  labelNodes(all, nodes.length, chosen);
}

// chosen is a node or undefined; choose takes a name.
function drawGraph(cluster, chosen, choose) {
  const svg = d3.select("#graph");
  if (svg.select("g").empty())
    for (const layer of ["links", "captions", "nodes"]) svg.append("g").attr("class", layer);
  const { nodes, links } = cluster;
  place(nodes);
  const shown = drawLinks(svg, cluster, chosen);
  drawNodes(svg, nodes, chosen, choose);

  const letters = Math.min(16, d3.max(nodes, node => node.name.length) ?? 0);
  const roomy = nodes.length <= GRAPH.roomyNodes;
  const reach = GRAPH.radius + (roomy ? 35 + 10 * Math.max(9, letters) : 25 + 9 * letters);
  const top = roomy ? GRAPH.radius + 80 : reach;
  const bottom = roomy ? (d3.max(nodes, node => node.at[1]) ?? 0) + 100 : reach;
  svg.attr("viewBox", [-reach, -top, 2 * reach, top + Math.max(bottom, 100)].join(" "));
  d3.select("#hint").text(
    (shown < links.length ? `the worst ${shown} of ${links.length} links; ` : "") +
    (chosen ? `click ${chosen.name} again for all links` : "click a node for its own links"));
}
