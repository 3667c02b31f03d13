// A server that is not ours, for the tests of the client. It listens on loopback with and without TLS, and as a proxy for
// tunnels to itself. It takes a certificate's file and its key's, and prints the three ports to the standard error.

const { once } = require("node:events");
const fs = require("node:fs");
const http = require("node:http");
const https = require("node:https");
const net = require("node:net");
const { buffer } = require("node:stream/consumers");
const zlib = require("node:zlib");

/**
 * @param {http.IncomingMessage} request
 * @param {http.ServerResponse} response
 */
async function answer(request, response) {
  const body = await buffer(request);
  const url = new URL(request.url ?? "", "http://peer");
  switch (url.pathname) {
    case "/gzip":
      response.writeHead(200, { "Content-Encoding": "gzip" });
      zlib.createGzip().end("é\n".repeat(100_000)).pipe(response);
      break;
    case "/cut":
      response.write("half", () => response.destroy());
      break;
    case "/moved":
      response.writeHead(307, { Location: "/echo" }).end();
      break;
    case "/port":
      response.end(String(request.socket.remotePort));
      break;
    default:
      response.setHeader("Set-Cookie", ["a=1", "b=2"]);
      response.end(JSON.stringify([request.method, url.searchParams.get("q"), body.length]));
  }
}

/** @param {net.Server} server */
const portOf = (server) => /** @type {net.AddressInfo} */ (server.address()).port;

async function main() {
  const [cert, key] = process.argv.slice(2).map((path) => fs.readFileSync(path));
  const secure = https.createServer({ cert, key }, answer);
  const proxy = http.createServer().on("connect", (_request, client) => {
    const upstream = net.connect(portOf(secure), "127.0.0.1", () => client.write("HTTP/1.1 200 OK\r\n\r\n"));
    client.on("error", () => upstream.destroy()).pipe(upstream);
    upstream.on("error", () => client.destroy()).pipe(client);
  });
  const servers = [http.createServer(answer), secure, proxy];
  await Promise.all(servers.map((server) => once(server.listen(0, "127.0.0.1"), "listening")));
  console.error(servers.map(portOf).join(" "));
}

main();
