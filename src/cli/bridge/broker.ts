import { connect, ErrorWithReasonCode, type IPublishPacket, type MqttClient } from "mqtt";
import { messageOf } from "../../support/errors.ts";
import { explainFailure, type Tls } from "./tls.ts";

export interface BrokerOptions {
  url: URL;
  filters: string[];
  /** The first names the session. The next is used when another client has taken that one. */
  clientIds: Iterator<string>;
  tls: Tls;
  password: string | undefined;
  protocolVersion: 4 | 5;
  /** The most messages that may wait here. */
  capacity: number;
  log(line: string): void;
}

export interface Message {
  topic: string;
  payload: Buffer;
  receivedAt: number;
  /** Sent because of the subscription, and not because it was published just now. */
  isRetained: boolean;
  /** MQTT wants acknowledgements in the order of the messages. */
  acknowledge(): void;
}

/** How long the broker keeps messages for a bridge that is away. */
const SESSION_SECONDS = 7 * 86_400;
const PUBACK = 0x40;
const GOODBYE_MS = 2000;
/** Refusals of the user name or the password, in MQTT 3.1.1 and 5. */
const NOT_AUTHORIZED = [4, 5, 134, 135];
/** So many connections in a row that the broker ends this soon mean that another client has the same id. */
const EVICTION = { times: 3, withinMs: 5000 };

/** A lasting subscription at QoS 1, whose messages are acknowledged only when the caller says so. */
export class Broker {
  readonly #client: MqttClient;
  readonly #options: BrokerOptions;
  readonly #name: string;
  #waiting: (Message & { qos: number })[] = [];
  /** Absent until the first connection. */
  #sessionName: string | undefined;
  #connectedAt = 0;
  #shortConnections = 0;
  #isStopped = false;
  #failure: Error | undefined;
  #resumeReading: (() => void) | undefined;
  #notify = () => {};

  constructor(options: BrokerOptions) {
    const { url, clientIds, tls, password, protocolVersion, capacity, log } = options;
    this.#options = options;
    this.#name = `${url.protocol}//${url.host}`;
    this.#client = connect(this.#name + url.pathname + url.search, {
      ...{ ...tls, wsOptions: tls },
      ...{
        clientId: clientIds.next().value,
        protocolVersion,
        clean: false,
        resubscribe: false,
        reconnectOnConnackError: true,
      },
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || (url.username ? password : undefined),
      properties: { sessionExpiryInterval: SESSION_SECONDS, receiveMaximum: capacity },
    });
    this.#client.handleMessage = (packet, done) => this.#receive(packet, done);
    this.#client.on("connect", ({ sessionPresent }) => this.#subscribe(sessionPresent));
    this.#client.on("offline", () => this.#sessionName && log(`lost ${this.#name}; reconnecting`));
    this.#client.on("error", (error) => {
      // A failing network or broker is no rival for the session.
      this.#shortConnections = 0;
      const isRefused = error instanceof ErrorWithReasonCode && NOT_AUTHORIZED.includes(error.code);
      if (isRefused || !this.#sessionName)
        this.#fail(`cannot connect to ${this.#name}: ${explainFailure(error) || "no address answers"}`);
    });
    this.#client.on("close", () => {
      if (!this.#sessionName)
        this.#fail(
          `${this.#name} closed the connection; is it a broker of this MQTT version, and does it need TLS or a certificate?`,
        );
      else this.#checkForEviction();
      // The broker sends these again.
      this.#waiting = this.#waiting.filter(({ qos }) => qos === 0);
    });
  }

  /** Waits for a message, and then up to `lingerMs` for `count` in all. Gives none once stopped. */
  async take(count: number, lingerMs: number): Promise<Message[]> {
    for (;;) {
      if (this.#failure) throw this.#failure;
      const [oldest] = this.#waiting;
      // What is left at QoS 1 stays with the broker, but nobody else has the rest.
      if (this.#isStopped && this.#waiting.every(({ qos }) => qos > 0)) return [];
      const leftMs = oldest && Math.min(lingerMs, oldest.receivedAt + lingerMs - Date.now());
      if (this.#isStopped || this.#waiting.length >= count || leftMs! <= 0) break;
      await new Promise<void>((resolve) => {
        const timer = oldest && setTimeout(resolve, leftMs);
        this.#notify = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
    const messages = this.#waiting.splice(0, count);
    this.#resumeReading?.();
    this.#resumeReading = undefined;
    return messages;
  }

  /** Takes no more messages. Those already taken can still be acknowledged. */
  stop(): void {
    this.#isStopped = true;
    this.#resumeReading?.();
    this.#resumeReading = undefined;
    this.#notify();
  }

  async close(): Promise<void> {
    this.stop();
    const impatience = setTimeout(() => this.#client.stream.destroy(), GOODBYE_MS);
    await this.#client.endAsync(!this.#client.connected);
    clearTimeout(impatience);
    this.#options.clientIds.return?.();
  }

  #receive({ topic, payload, qos, retain, messageId = 0 }: IPublishPacket, done: (error?: Error) => void): void {
    // mqtt.js reads no further until `done`, and then acknowledges unless it is given an error. A batch needs
    // many messages read and none acknowledged, so the acknowledgement is withheld there and written here.
    const readOn = () => done(qos > 0 ? WITHHELD : undefined);
    if (this.#isStopped) return void readOn();
    const { stream } = this.#client;
    const acknowledge = () => {
      // On a later connection, the id may be another message's.
      if (qos > 0 && stream.writable) stream.write(Buffer.from([PUBACK, 2, messageId >> 8, messageId & 0xff]));
    };
    this.#waiting.push({
      topic,
      payload: payload as Buffer,
      qos,
      receivedAt: Date.now(),
      isRetained: retain,
      acknowledge,
    });
    // The broker holds back QoS 1 by itself, but only a full socket slows QoS 0.
    if (this.#waiting.length > this.#options.capacity) this.#resumeReading = readOn;
    else readOn();
    this.#notify();
  }

  async #subscribe(sessionPresent: boolean): Promise<void> {
    const { filters, log } = this.#options;
    const { clientId } = this.#client.options;
    if (this.#sessionName === clientId && !sessionPresent)
      log("the broker has lost the session, and any messages that it kept");
    this.#sessionName = clientId;
    this.#connectedAt = Date.now();
    try {
      await this.#client.subscribeAsync(filters, { qos: 1 });
      log(`subscribed to ${filters.join(", ")} at ${this.#name} as ${clientId}`);
    } catch (error) {
      if (this.#client.connected) this.#fail(`${this.#name} refused ${filters.join(", ")}: ${messageOf(error)}`);
    }
  }

  /** Mosquitto gives no reason when it hands a session to another client, and MQTT 3.1.1 has none to give. */
  #checkForEviction(): void {
    if (this.#isStopped || this.#connectedAt === 0) return;
    this.#shortConnections = Date.now() - this.#connectedAt < EVICTION.withinMs ? this.#shortConnections + 1 : 0;
    this.#connectedAt = 0;
    if (this.#shortConnections < EVICTION.times) return;
    this.#shortConnections = 0;
    const { done, value } = this.#options.clientIds.next();
    const remedy = done ? "give each bridge its own --client-id" : `going on as ${value}`;
    this.#options.log(`another client seems to use the id ${this.#sessionName}; ${remedy}`);
    if (!done) this.#client.options.clientId = value;
  }

  #fail(message: string): void {
    if (!this.#isStopped) this.#failure ??= new Error(message);
    this.#notify();
  }
}

const WITHHELD = new Error("the acknowledgement is withheld");
