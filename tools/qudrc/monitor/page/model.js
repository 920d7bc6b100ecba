// From the monitor's /state to what the page shows: nodes, links, the curve and a headline.
"use strict";

// An idle link beats every 1.5 s, and a busy one four times a second.
const SILENT_SECONDS = { idle: 12, busy: 4 };
const TRAFFIC_SECONDS = 3; // rates are averaged over about this long

const plural = (count, word) => `${count} ${word}${count === 1 ? "" : "s"}`;
const percent = share => (share == null ? "" : `${(100 * share).toFixed(share < 0.1 ? 1 : 0)} %`);

function scaled(value, unit) {
  if (value == null) return "";
  const power = Math.max(0, Math.min(4, Math.floor(Math.log10(value * 1.0005) / 3)));
  return `${+(value / 1000 ** power).toPrecision(3)} ${["", "k", "M", "G", "T"][power]}${unit}`;
}

function duration(seconds) {
  if (seconds == null) return "";
  if (seconds < 1) return `${+(1000 * seconds).toPrecision(2)} ms`;
  if (seconds < 120) return `${+seconds.toPrecision(2)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

function someOf(names) {
  return names.slice(0, 4).join(", ") + (names.length > 4 ? ` and ${names.length - 4} more` : "");
}

// A result stands until the node sets out on another solve.
function standingResult({ state, status }) {
  const resting = state === "exited" || ["lingering", "idle", "finished"].includes(status?.phase);
  return (state !== "down" && resting && status.last_result) || null;
}

function makeNode(entry, othersAtWork) {
  const { state, status } = entry;
  const node = { ...entry, result: standingResult(entry), phase: status?.phase, links: [] };
  const ago = `${duration(Math.max(1, entry.age_seconds))} ago`;
  if (state === "down") {
    const last = status ? `; last seen ${ago}` : "";
    return { ...node, kind: "dead", phase: "down", note: entry.problem + last };
  }
  if (state === "exited" && othersAtWork && node.result?.status !== "failed")
    return { ...node, result: null, kind: "dead", phase: "down", note: `exited ${ago}` };
  if (node.result) {
    const kind = { converged: "done", failed: "dead" }[node.result.status] ?? "unsolved";
    const phase = state === "exited" ? "exited" : node.phase;
    const why = kind === "done" ? "" : `: ${node.result.reason}`;
    return { ...node, kind, phase, note: status.waiting_for || node.result.status + why };
  }
  return { ...node, kind: node.phase === "census" ? "census" : "working", note: status.waiting_for };
}

// Before the census has named a peer, the cluster's folder or the peer's address may.
function findPeer(from, index, directory) {
  const out = from.status?.out[index];
  const name = out?.peer ?? from.peers[index];
  const known = name ? directory.byName.get(name)
    : directory.byAddress.get(out.address) ?? directory.byName.get(out.to.split(/[.:]/)[0]);
  return known ?? unwatched(name ?? out.to, directory);
}

function unwatched(name, directory) {
  const node = { name, kind: "unwatched", phase: "not watched", note: "", links: [] };
  directory.byName.set(name, node);
  directory.nodes.push(node);
  return node;
}

const isResting = node => !!node.result;
const isGone = node => node.kind === "dead" && node.state !== "up";
const allowedSilence = node => SILENT_SECONDS[isResting(node) ? "idle" : "busy"];

// Why a link is dead, or "".
function linkProblem({ from, to, out, heard }) {
  const gone = [from, to].find(isGone);
  if (gone) return gone.phase === "down" ? `${gone.name} is down` : "";
  if (from.state === "exited" || to.state === "exited") return "";
  if (out && !out.address) return `${out.to} does not resolve`;
  if (!to.status) return "";
  const allowed = Math.max(allowedSilence(from), allowedSilence(to));
  if (heard) return heard.silent_seconds > allowed ? `silent for ${duration(heard.silent_seconds)}` : "";
  // The receiver names no link to this peer: it has dropped it, or has had no census yet.
  if (Math.min(from.status.seconds, to.status.seconds) < allowed) return "";
  if (!to.status.in.some(link => !link.peer)) return "nothing arrives";
  const expected = to.links.filter(link => link.to === to && !isGone(link.from)).length;
  const missed = to.status.in.length < expected && from.status.waiting_for.includes(out.to);
  return missed ? "nothing arrives" : "";
}

// Bytes a second, from the counts of the last few answers.
function trafficRate(link, trails) {
  const [end, counts] = link.out ? [link.from, link.out] : [link.to, link.heard];
  if (!counts || end.state !== "up") return null;
  const now = { seconds: end.status.seconds, bytes: counts.bytes };
  const trail = (trails.get(link.key) ?? []).filter(
    old => old.seconds < now.seconds && old.bytes <= now.bytes);
  while (trail.length > 1 && trail[1].seconds < now.seconds - TRAFFIC_SECONDS) trail.shift();
  const first = trail[0] ?? { seconds: 0, bytes: 0 };
  trails.set(link.key, [...trail, now]);
  return (now.bytes - first.bytes) / Math.max(now.seconds - first.seconds, 0.001);
}

function measure(link, trails) {
  const { out, heard } = link;
  link.problem = linkProblem(link);
  link.bytes = (out ?? heard)?.bytes;
  link.rate = trafficRate(link, trails);
  link.loss = out?.loss ?? (heard ? heard.lost / Math.max(1, heard.lost + heard.datagrams) : null);
  link.kind = link.problem ? "dead" : link.loss >= 0.2 ? "bad" : link.loss >= 0.02 ? "lossy" : "clean";
}

function makeLinks(nodes, trails) {
  const directory = {
    nodes,
    byName: new Map(nodes.map(node => [node.name, node])),
    byAddress: new Map(nodes.map(node => [node.status?.listen ?? node, node])),
  };
  const links = [];
  function add(from, to, index, out, heard) {
    const link = { key: JSON.stringify([from.name, to.name, index]), from, to, out, heard };
    [links, from.links, to.links].forEach(list => list.push(link));
  }
  const watched = [...nodes];
  for (const from of watched)
    (from.status?.out ?? from.peers).forEach((_, index) => {
      const to = findPeer(from, index, directory);
      const heard = to.status?.in.find(link => link.peer === (from.status ?? from).name);
      add(from, to, index, from.status?.out[index], heard);
    });
  for (const to of watched)
    for (const heard of to.status?.in.filter(link => link.peer) ?? []) {
      const from = directory.byName.get(heard.peer) ?? unwatched(heard.peer, directory);
      if (!from.status && !from.peers?.length) add(from, to, -1, null, heard);
    }
  links.forEach(link => measure(link, trails));
  return links;
}

// The nodes of the epoch that most are in. Those that are down count only if all are.
function leadingEpoch(nodes) {
  const known = nodes.filter(node => node.status?.history?.length);
  const present = known.filter(node => node.phase !== "down");
  const epochs = new Map();
  for (const node of present.length ? present : known)
    epochs.set(node.status.epoch, [...(epochs.get(node.status.epoch) ?? []), node]);
  return [...epochs.values()].sort((a, b) => b.length - a.length)[0] ?? [];
}

// Nodes are asked at slightly different times, so only the rounds that all have are summed.
function makeCurve(nodes) {
  const members = leadingEpoch(nodes);
  const points = new Map();
  for (const node of members)
    for (const [round, primal, dual, bytes] of node.status.history) {
      const point = points.get(round) ?? { round, primal, dual, bytes: 0, count: 0 };
      points.set(round, { ...point, bytes: point.bytes + bytes, count: point.count + 1 });
    }
  return [...points.values()].filter(point => point.count === members.length);
}

// Null until every node that is there has a result. A failure goes first.
function clusterResult(watched) {
  const present = watched.filter(node => node.phase !== "down");
  const results = present.filter(isResting).map(node => node.result);
  const lasting = results.filter(result => result.status !== "failed");
  if (!results.length || results.length < present.length) return null;
  if (lasting.length < results.length) return results.find(result => result.status === "failed");
  const digest = result => JSON.stringify([result.status, result.z]);
  if (results.every(result => digest(result) === digest(results[0]))) return results[0];
  return { status: "failed", reason: "the nodes' results differ: they were not one cluster" };
}

function makeHeadline(watched, links, result) {
  const down = watched.filter(node => node.phase === "down");
  const cut = links.filter(link => link.problem && !isGone(link.from) && !isGone(link.to));
  const troubles = [];
  if (down.length) troubles.push(`Down: ${someOf(down.map(node => node.name))}`);
  if (cut.length)
    troubles.push(`Dead: ${someOf(cut.map(link => `${link.from.name} → ${link.to.name}`))}`);
  const failed = watched.filter(node => node.result?.status === "failed");
  if (failed.length && !result) troubles.push(`Failed: ${someOf(failed.map(node => node.name))}`);

  const working = watched.filter(node => node.kind === "working");
  let [kind, text] = ["working", watched.length ? "Taking the census" : "No node has appeared yet"];
  if (result?.status === "failed") [kind, text] = ["dead", `Failed: ${result.reason}`];
  else if (result?.status === "converged")
    [kind, text] = ["done", `Converged in ${plural(result.rounds, "round")}`];
  else if (result) [kind, text] = ["unsolved", `Not converged after ${plural(result.rounds, "round")}`];
  else if (working.length)
    text = `Solving: round ${1 + Math.max(...working.map(node => node.status.round))}`;
  else if (down.length && down.length === watched.length) text = "No node answers";
  return { kind: troubles.length ? "dead" : kind, text: [...troubles, text].join(" · ") };
}

// trails is a Map that lasts from one call to the next.
function makeCluster(entries, trails) {
  const epochsLeft = new Set(entries.filter(entry => entry.state === "exited")
    .map(entry => entry.status.epoch));
  const atWork = entries.some(entry => entry.state === "up" && !standingResult(entry) &&
    (entry.status.phase === "census" || !epochsLeft.has(entry.status.epoch)));
  const watched = entries.map(entry => makeNode(entry, atWork));
  const nodes = [...watched];
  const links = makeLinks(nodes, trails);
  const order = new Intl.Collator("en", { numeric: true });
  nodes.sort((a, b) => order.compare(a.name, b.name));
  const result = clusterResult(watched);
  const headline = makeHeadline(watched, links, result);
  return { nodes, watched, links, result, headline, curve: makeCurve(watched) };
}
