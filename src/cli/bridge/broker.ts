import { connect, ErrorWithReasonCode, type IPublishPacket, type MqttClient } from "mqtt";
import { messageOf } from "../../support/errors.ts";

export interface BrokerOptions {
  url: URL;
  filters: string[];
  clientId: string;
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

/** A lasting subscription at QoS 1, whose messages are acknowledged only when the caller says so. */
export class Broker {
  readonly #client: MqttClient;
  readonly #options: BrokerOptions;
  readonly #name: string;
  #waiting: (Message & { qos: number })[] = [];
  #wasConnected = false;
  #isStopped = false;
  #failure: Error | undefined;
  #resumeReading: (() => void) | undefined;
  #notify = () => {};

  constructor(options: BrokerOptions) {
    const { url, clientId, password, protocolVersion, capacity, log } = options;
    this.#options = options;
    this.#name = `${url.protocol}//${url.host}`;
    this.#client = connect(this.#name + url.pathname + url.search, {
      ...{ clientId, protocolVersion, clean: false, resubscribe: false, reconnectOnConnackError: true },
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || (url.username ? password : undefined),
      properties: { sessionExpiryInterval: SESSION_SECONDS, receiveMaximum: capacity },
    });
    this.#client.handleMessage = (packet, done) => this.#receive(packet, done);
    this.#client.on("connect", ({ sessionPresent }) => this.#subscribe(sessionPresent));
    this.#client.on("offline", () => this.#wasConnected && log(`lost ${this.#name}; reconnecting`));
    this.#client.on("error", (error) => {
      const isRefused = error instanceof ErrorWithReasonCode && NOT_AUTHORIZED.includes(error.code);
      if (isRefused || !this.#wasConnected)
        this.#fail(`cannot connect to ${this.#name}: ${messageOf(error) || "no address answers"}`);
    });
    this.#client.on("close", () => {
      if (!this.#wasConnected) this.#fail(`${this.#name} closed the connection; is it a broker of this MQTT version?`);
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
    const { filters, clientId, log } = this.#options;
    if (this.#wasConnected && !sessionPresent) log("the broker has lost the session, and any messages that it kept");
    this.#wasConnected = true;
    try {
      await this.#client.subscribeAsync(filters, { qos: 1 });
      log(`subscribed to ${filters.join(", ")} at ${this.#name} as ${clientId}`);
    } catch (error) {
      if (this.#client.connected) this.#fail(`${this.#name} refused ${filters.join(", ")}: ${messageOf(error)}`);
    }
  }

  #fail(message: string): void {
    if (!this.#isStopped) this.#failure ??= new Error(message);
    this.#notify();
  }
}

const WITHHELD = new Error("the acknowledgement is withheld");
