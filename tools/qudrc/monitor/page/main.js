// Asks for /state every second, and fills in the page. Whatever a node said is set as text.
"use strict";

const REFRESH_MS = 1000, PATIENCE_MS = 10000, MOST_LINK_ROWS = 200;

const NODE_COLUMNS = {
  node: node => node.name,
  phase: node => node.phase,
  round: node => node.status?.round ?? "",
  sent: node => scaled(node.status?.bytes_sent, "B"),
  rejected: node => (node.status ? d3.sum(Object.values(node.status.rejected)) : ""),
  "waits for, or result": node => node.note,
};

const LINK_COLUMNS = {
  link: link => `${link.from.name} → ${link.to.name}`,
  loss: link => link.problem || percent(link.loss),
  sent: link => scaled(link.bytes, "B"),
  now: link => scaled(link.rate, "B/s"),
  delivers: link => (link.out?.bits_per_second && !link.problem
    ? (link.out.limited ? "" : "≥ ") + scaled(link.out.bits_per_second, "bit/s") : ""),
  "round trip": link => (link.problem ? "" : duration(link.out?.round_trip_seconds)),
};

const trails = new Map();
let cluster, chosenName;

function drawTable(selector, columns, rows, key) {
  const table = d3.select(selector);
  table.select("thead tr").selectAll("th").data(Object.keys(columns)).enter().append("th").text(String);
  const all = join(table.select("tbody"), "tr", rows, key, () => {}).attr("class", row => row.kind);
  const cells = all.selectAll("td").data(row => Object.values(columns).map(cell => cell(row)));
  cells.enter().append("td");
  cells.each(function (text) {
    if (this.textContent !== String(text)) this.textContent = text; // else a selection would be lost
  });
  return all;
}

function drawTables(chosen) {
  const rank = node => (node === chosen ? 0 : { dead: 1, census: 2 }[node.kind] ?? 3);
  const nodes = cluster.nodes.filter(node => node.state).sort((a, b) => rank(a) - rank(b));
  drawTable("#nodes", NODE_COLUMNS, nodes, node => node.name)
    .classed("chosen", node => node === chosen)
    .on("click", node => choose(node.name));

  const badness = link => (link.problem ? 2 : Math.round(50 * link.loss) / 50);
  const links = [...(chosen ?? cluster).links].sort((a, b) => badness(b) - badness(a));
  drawTable("#links", LINK_COLUMNS, links.slice(0, MOST_LINK_ROWS), link => link.key);
  d3.select("#links-note").text((chosen ? `of ${chosen.name}, ` : "") +
    (links.length > MOST_LINK_ROWS ? `the worst ${MOST_LINK_ROWS} of ${links.length}` : "the worst first"));
}

function drawResult(result) {
  d3.select("#result").property("hidden", !result);
  const { status, reason, advice, z = [], names = [], dimension = 0 } = result ?? {};
  d3.select("#verdict").attr("class", result && resultKind(result))
    .text(result ? `${status}: ${reason}${advice ? `; ${advice}` : ""}` : "");
  d3.select("#result-note").text(z.length < dimension ? `the first ${z.length} of ${dimension} entries` : "");
  const entries = z.map((value, j) => [names[j] ?? `z${j + 1}`, value?.toPrecision(7)]);
  join(d3.select("#solution"), "div", entries, entry => JSON.stringify(entry), added => {
    added.append("dt").text(entry => entry[0]).attr("title", entry => entry[0]);
    added.append("dd").text(entry => entry[1]);
  });
}

function showHeadline({ kind, text }, stale) {
  document.querySelector("header").className = kind;
  document.querySelector("#headline").textContent = text;
  document.title = `qudrc: ${text}`;
  document.body.classList.toggle("stale", stale);
}

function describeTotals({ watched, links }) {
  const count = state => watched.filter(node => node.state === state).length;
  const exited = watched.filter(node => node.state === "exited");
  const presence = exited.length && !count("up")
    ? `${plural(exited.length, "node")}, exited ${duration(Math.max(1, d3.min(exited, node => node.age_seconds)))} ago`
    : `${count("up")} of ${plural(watched.length, "node")} up`;
  const sent = scaled(d3.sum(watched, node => node.status?.bytes_sent), "B");
  return `${presence} · ${plural(links.length, "link")} · ${sent} sent`;
}

function draw() {
  const chosen = cluster.nodes.find(node => node.name === chosenName);
  showHeadline(cluster.headline, false);
  d3.select("#totals").text(describeTotals(cluster));
  drawGraph(cluster, chosen, choose);
  drawCharts(cluster.curve);
  drawResult(cluster.result);
  drawTables(chosen);
}

function choose(name) {
  chosenName = name === chosenName ? undefined : name;
  draw();
}

async function refresh() {
  try {
    const answer = await fetch("state", { signal: AbortSignal.timeout(PATIENCE_MS) });
    cluster = makeCluster(await answer.json(), trails);
    draw();
  } catch (error) {
    showHeadline({ kind: "dead", text: `No news from the monitor (${error.message})` }, true);
  }
  setTimeout(refresh, REFRESH_MS);
}

if (window.d3?.scale) refresh();
else showHeadline({ kind: "dead", text: "D3 3.5 is missing: install libjs-d3, and restart the monitor" }, true);
