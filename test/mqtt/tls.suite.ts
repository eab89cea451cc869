import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { connectAsync } from "mqtt";
import { counted, event, tallies } from "../client/support.ts";
import { tidegate } from "../support/cli.ts";
import { eventually, scratch, serve } from "../support/server.ts";
import { startBridge } from "./bridge.ts";
import { startMosquitto } from "./mosquitto.ts";

const folder = scratch();
const file = (name) => join(folder, name);
const openssl = (...args) => execFileSync("openssl", args, { cwd: folder, stdio: "pipe" });
function certify(name, ...more) {
  const newKey = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`];
  openssl("req", "-x509", ...newKey, "-days", "1", "-subj", `/CN=${name}`, "-out", `${name}.pem`, ...more);
}
const SIGNED = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:false"];
certify("ca");
certify("stranger");
certify("bridge", ...SIGNED);
certify("broker", ...SIGNED, "-addext", "subjectAltName=IP:127.0.0.1");
openssl("pkey", "-in", "bridge.key", "-aes256", "-passout", "pass:phrase", "-out", "locked.key");

const server = await serve(tallies(["mqtts", "wss"]));
const listenerAs = (name) => [
  ...[`cafile ${file("ca.pem")}`, `certfile ${file(`${name}.pem`)}`, `keyfile ${file(`${name}.key`)}`],
  "require_certificate true",
];
const flags = (files) => Object.entries(files).flatMap(([option, name]) => (name ? [`--${option}`, file(name)] : []));
const GOOD = { ca: "ca.pem", cert: "bridge.pem", key: "bridge.key" };

for (const [scheme, settings] of [
  ["mqtts", []],
  ["wss", ["protocol websockets", "socket_domain ipv4"]],
]) {
  test(`${scheme}: the bridge trusts a private authority, and shows a certificate whose key has a passphrase`, async (t) => {
    const url = (await startMosquitto(t, { listener: [...settings, ...listenerAs("broker")] })).url.replace(
      "mqtt",
      scheme,
    );
    const pipeline = server.pipeline(scheme);
    const args = [url, pipeline.url, "--topic", "plant", ...flags({ ...GOOD, key: "locked.key" })];
    const bridge = await startBridge(t, args, { TIDEGATE_MQTT_KEY_PASSPHRASE: "phrase" });
    assert.match(bridge.log, /^subscribed/);
    const tls = Object.fromEntries(Object.entries(GOOD).map(([option, name]) => [option, readFileSync(file(name))]));
    const device = await connectAsync(url, tls);
    await device.publishAsync("plant", JSON.stringify(event(7)), { qos: 1 });
    await device.endAsync();
    await eventually(async () => (await pipeline.status()).counts.events === 1);
    await bridge.stop("SIGTERM");
    assert.deepEqual(await counted(pipeline), [7]);
  });
}

test("each fault in TLS stops the bridge, and names its remedy", async (t) => {
  const plain = (await startMosquitto(t, { listener: listenerAs("broker") })).url;
  const misnamed = (await startMosquitto(t, { listener: listenerAs("bridge") })).url.replace("mqtt", "mqtts");
  const secure = plain.replace("mqtt", "mqtts");
  for (const [url, files, cause] of [
    [secure, { ca: undefined }, /name the broker's authority with --ca/],
    [secure, { cert: undefined, key: undefined }, /certificate/],
    [secure, { cert: "stranger.pem", key: "stranger.key" }, /certificate/],
    [misnamed, {}, /does not match certificate/],
    [secure, { key: "stranger.key" }, /--key cannot be used \(key values mismatch\)/],
    [secure, { key: "locked.key" }, /TIDEGATE_MQTT_KEY_PASSPHRASE/],
    [secure, { key: undefined }, /--cert and --key go together/],
    [secure, { ca: "ca.key" }, /--ca holds no certificate/],
    [secure, { ca: "none.pem" }, /cannot use .*none.pem/],
    [plain, {}, /start BROKER with mqtts/],
  ]) {
    const { code, stderr } = await tidegate([
      "bridge",
      url,
      server.url("mqtts"),
      "--topic",
      "#",
      ...flags({ ...GOOD, ...files }),
    ]);
    assert.match(stderr, cause);
    assert.notEqual(code, 0);
  }
});
