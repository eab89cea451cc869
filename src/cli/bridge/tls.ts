import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { messageOf } from "../../support/errors.ts";
import { type Options, textOption, UsageError } from "../command.ts";

export const TLS_OPTIONS = {
  ca: { value: "FILE", help: "trust this authority's certificate (PEM), in place of the public ones" },
  cert: { value: "FILE", help: "the certificate (PEM) that the bridge shows to the broker" },
  key: { value: "FILE", help: "its private key (PEM); a passphrase goes in $TIDEGATE_MQTT_KEY_PASSPHRASE" },
};

export interface Tls {
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
  passphrase?: string;
}

/** Reads and checks the files, since a fault in them would show only as a failed handshake. */
export function readTls(options: Options, broker: URL): Tls {
  const [ca, cert, key] = Object.keys(TLS_OPTIONS).map((name) => {
    const path = textOption(options, name);
    return path ? readFileSync(path) : undefined;
  });
  if (!cert !== !key) throw new UsageError("--cert and --key go together; if one file holds both, give it to each");
  if ((ca || cert) && !/^(mqtts|wss):$/.test(broker.protocol)) {
    throw new UsageError("--ca, --cert and --key need TLS; start BROKER with mqtts:// or wss://");
  }
  if (ca) requireCertificate("--ca", ca);
  if (cert) requireCertificate("--cert", cert);
  const tls = { ca, cert, key, passphrase: process.env.TIDEGATE_MQTT_KEY_PASSPHRASE };
  try {
    createSecureContext(tls);
  } catch (error) {
    const remedy = "give the key of --cert as PEM, and any passphrase in TIDEGATE_MQTT_KEY_PASSPHRASE";
    throw new Error(`--key cannot be used (${reasonOf(error)}); ${remedy}`);
  }
  return tls;
}

/** A connection's failure, with the option that mends it if TLS is the cause. */
export function explainFailure(error: unknown): string {
  const { code } = error as { code?: unknown };
  const reason = reasonOf(error);
  if (/SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/.test(`${code}`)) return `${reason}; name the broker's authority with --ca`;
  if (/_ALERT_/.test(`${code}`))
    return `${reason}; the broker may need a certificate that it trusts, from --cert and --key`;
  return reason;
}

function requireCertificate(option: string, pem: Buffer): void {
  try {
    new X509Certificate(pem.toString("latin1"));
  } catch {
    throw new Error(
      `${option} holds no certificate in PEM; convert one in DER with: openssl x509 -inform der -in FILE`,
    );
  }
}

/** OpenSSL's own messages bury their reason among codes and file names. */
function reasonOf(error: unknown): string {
  const { library, reason } = error as { library?: string; reason?: string };
  return (library && reason) || messageOf(error);
}
