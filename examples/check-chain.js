#!/usr/bin/env node
// Checks the hash chain of Flarelog records, with nothing but Node.js. Give it one record a line, in any order:
//   mosquitto_sub -q 1 -t 'flarelog/+/journal' > records.jsonl
//   node check-chain.js < records.jsonl
const { createHash } = require("node:crypto");

// RFC 8785: JSON as JavaScript writes it, with no spaces and the keys sorted.
const canonical = (v) =>
  v === null || typeof v !== "object" ? JSON.stringify(v)
  : Array.isArray(v) ? `[${v.map(canonical)}]`
  : `{${Object.keys(v).sort().map((key) => `${JSON.stringify(key)}:${canonical(v[key])}`)}}`;
const fail = (problem) => { console.log(problem); process.exitCode = 1; };

const journals = new Map();
require("node:fs").readFileSync(0, "utf8").split("\n").forEach((line, index) => {
  if (!line.trim()) return;
  try {
    const { hash, mac, ...record } = JSON.parse(line);
    const name = `${record.site}/${record.journal}`;
    const chain = journals.get(name) ?? journals.set(name, new Map()).get(name);
    if (createHash("sha256").update(canonical(record)).digest("hex") !== hash) fail(`${name} ${record.seq}: altered`);
    if ((chain.get(record.seq)?.hash ?? hash) !== hash) fail(`${name} ${record.seq}: two different records`);
    chain.set(record.seq, { hash, prev: record.prev });
  } catch {
    fail(`line ${index + 1}: not a record`);
  }
});
if (!journals.size) fail("no records");
for (const [name, chain] of journals) {
  const [first, ...rest] = [...chain.keys()].sort((a, b) => a - b);
  if (first === 1 && chain.get(1).prev !== null) fail(`${name} 1: follows another record`);
  for (const seq of rest) if (chain.get(seq).prev !== chain.get(seq - 1)?.hash) fail(`${name} ${seq}: link broken`);
  if (first > 1) console.log(`${name}: the records before ${first} are NOT HERE. A bundle must have them.`);
  const last = rest.at(-1) ?? first;
  console.log(`${name}: records ${first} to ${last}, ending in ${chain.get(last).hash}`);
}
console.log(process.exitCode ? "The chain is broken." : "The chain holds.");
