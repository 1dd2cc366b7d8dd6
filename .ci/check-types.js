// Runs `tsc --checkJs` on the dashboard, and fails on any fault outside the exempt files.
//
// biome.json lists those files, each after a "!". tsc has no such list: it checks all that is
// imported, whatever its `exclude` says.

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";

const exempt = JSON.parse(readFileSync("biome.json", "utf8"))
  .files.includes.filter((pattern) => pattern.startsWith("!"))
  .map((pattern) => pattern.slice(1));

const command = ["node_modules/typescript/bin/tsc", "--checkJs", "--pretty", "false"];
const { status, stdout, stderr } = spawnSync(process.execPath, command, { encoding: "utf8" });
// A fault begins with its file's name, and its further lines are indented.
const reported = stdout.split(/\n(?=\S)/).filter((text) => text.trim());
const faults = reported.filter((text) => !exempt.some((file) => text.startsWith(`${file}(`)));
const crashed = status !== 0 && reported.length === 0;

if (faults.length || crashed) {
  console.error([...faults, stderr].join("\n"));
  process.exit(1);
}
console.log("tsc found no faults.");
