/** How batches of one size go in groups. */
export interface SizePolicy {
  /** The most that such a batch has. */
  records: number;
  chars: number;
  /** A batch that does not wait is worth a commit of its own, and ends its group's wait. */
  waitsForCompany: boolean;
  /** What its collector does when it is busy. A batch that is declined goes straight to the shards. */
  whenBusy: "refuse" | "decline";
  /**
   * Each closing costs a delivery to the feed, so a quick succession of groups leaves the watermark to the paced
   * broadcast. The coordinator then also paces the commits that hold nothing but routine progress.
   */
  isPaced: boolean;
}

/** A batch is of the first size whose limits it keeps. Any other is large, and goes straight to the shards. */
export const GROUPED_SIZES = {
  small: { records: 100, chars: 64 * 1024, waitsForCompany: true, whenBusy: "refuse", isPaced: false },
  medium: { records: 2000, chars: 256 * 1024, waitsForCompany: false, whenBusy: "decline", isPaced: true },
} satisfies Record<string, SizePolicy>;

export type GroupedSize = keyof typeof GROUPED_SIZES;

const IN_ORDER = Object.keys(GROUPED_SIZES) as GroupedSize[];

export function groupedSizeOf(records: number, chars: number): GroupedSize | undefined {
  return IN_ORDER.find((size) => records <= GROUPED_SIZES[size].records && chars <= GROUPED_SIZES[size].chars);
}

export function policyOf({ size }: { size: GroupedSize }): SizePolicy {
  return GROUPED_SIZES[size];
}
