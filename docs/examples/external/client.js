// node client.js STUDY SIMULATOR: drives a study through `asktell serve`.
const { execFileSync, spawn } = require("node:child_process");
const { createInterface } = require("node:readline");

const [study, simulator] = process.argv.slice(2);
const server = spawn("asktell", ["serve", study], { stdio: ["pipe", "pipe", "inherit"] });
const replies = createInterface({ input: server.stdout })[Symbol.asyncIterator]();

async function call(message) {
  server.stdin.write(JSON.stringify(message) + "\n");
  const line = await replies.next();
  if (line.done) throw new Error("asktell serve has ended");
  const reply = JSON.parse(line.value);
  if (!reply.ok) throw new Error(reply.error);
  return reply;
}

function simulate(design, seed) {
  const output = execFileSync(simulator, [design.servers, seed], { encoding: "utf8" });
  return Number(output.trim().split("\n").pop());
}

async function main() {
  // Start with whatever an earlier client left unfinished.
  let { rows } = await call({ op: "pending" });
  do {
    for (const { id, seed, design } of rows) {
      await call({ op: "tell", id, value: simulate(design, seed) });
    }
    ({ rows } = await call({ op: "ask" }));
  } while (rows.length);
  const { best, spent } = await call({ op: "status" });
  console.log(JSON.stringify({ best, spent }));
}

main().finally(() => server.stdin.end());
