// The twin of server.hrd, on node's own `http`.

const http = require("node:http");

const server = http.createServer((request, response) => {
  const match = request.method === "GET" && /^\/users\/([^/?]+)$/.exec(request.url ?? "");
  if (!match) {
    response.writeHead(404).end();
    return;
  }
  const user = { id: Number(match[1]), name: "Ada Lovelace", tags: ["mathematics", "engines"], active: true };
  const body = JSON.stringify(user);
  response.writeHead(200, { "Content-Type": "application/json", "Content-Length": Buffer.byteLength(body) }).end(body);
});

// As in Harding, an idle connection stays for 75 seconds.
server.keepAliveTimeout = 75_000;
server.listen(0, "127.0.0.1", () => {
  console.log(String(/** @type {import("node:net").AddressInfo} */ (server.address()).port));
});
