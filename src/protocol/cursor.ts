import { Problem, show } from "../support/errors.ts";

/** The disk space that holds a stream, and the positions of its oldest item kept and of the next to come. */
export type StreamRange = { space: number; first: number; next: number };

/** An empty feed is not stored, so its epoch is not yet fixed and cannot be part of this cursor. */
const START = "0";

/** A cursor names its stream too, so that one from another is refused and skips nothing. */
export function cursorAt(epoch: string, { space }: StreamRange, position: number): string {
  return position === 0 ? START : `${epoch}.${space}.${position}`;
}

/** The cursor of another position, above 0, in the same stream. */
export function movedTo(cursor: string, position: number): string {
  return cursor.slice(0, cursor.lastIndexOf(".") + 1) + position;
}

export function positionOf(cursor: string | undefined, epoch: string, stream: StreamRange): number {
  if (cursor === undefined) return stream.first;
  if (cursor === "end") return stream.next;
  const [, itsEpoch = epoch, digits = "0"] = /^([\w-]+)\.\d{1,4}\.(\d{1,15})$/.exec(cursor) ?? [];
  if (itsEpoch !== epoch) throw expired("the pipeline was reset");
  const position = Number(digits);
  if (cursor !== cursorAt(epoch, stream, position) || position > stream.next) {
    throw new Problem(
      400,
      `after is ${show(cursor)}, which is no cursor of this stream; use one from an earlier answer`,
    );
  }
  if (position < stream.first) throw expired(`retention has dropped ${stream.first - position} of the items after it`);
  return position;
}

export function expired(cause: string): Problem {
  return new Problem(410, `the cursor has expired: ${cause}; read without "after" to go on from the oldest item kept`);
}
