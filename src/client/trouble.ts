/** Something that a sender should hear of. */
export interface Trouble<E = unknown> {
  /**
   * - `rejected`: the pipeline set these events aside, in its `rejected` stream.
   * - `refused`: the server will never take this batch, and has no record of it.
   * - `unknown`: the server can no longer tell whether it took this batch, so it is not sent again.
   * - `overflow`: the queue was full, and `send` turned events away.
   * - `delayed`: a try failed. The events stay queued.
   * - `storage`: the stored queue failed. New events wait in memory from now on.
   */
  kind: "rejected" | "refused" | "unknown" | "overflow" | "delayed" | "storage";
  message: string;
  /** Of the HTTP answer, if there was one. */
  status?: number;
  /** For `rejected`, `refused` and `unknown`. It is empty where only the `rejected` stream can tell which. */
  events?: E[];
  /** For `overflow`: how many were turned away since the last report. */
  count?: number;
}
