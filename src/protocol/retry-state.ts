/** The stored record of a call that keeps failing. */
export interface RetryState {
  failures: number;
  since: number;
  retryAt: number;
  error: string;
}
