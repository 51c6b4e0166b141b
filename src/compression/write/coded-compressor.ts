/** Writes version 4: a frame's operations, and then its coded steps or its stored bytes. */
import { ARRAY, Limit, OP_ARGUMENT, Op } from "../format.js";
import { type Choice, Compressor, WINDOWLESS_LANE } from "./compressor.js";
import { stepEncoder } from "./encode-steps.js";
import { Coding, type Frame } from "./frame.js";
import type { Member } from "./group.js";
import { findSteps } from "./search.js";
import type { Sources } from "./sources.js";

const NEAR_LANES = 0x100 - Op.Lane;

export class CodedCompressor extends Compressor {
  /** The reader's lane. It is -1 until the reader has had an operation, and so knows the version. */
  private lane = -1;

  protected get isPlain(): boolean {
    return false;
  }

  protected oldestHeld(member: Member): number {
    return member.since;
  }

  protected code(
    frame: Frame,
    sources: Sources,
    member: Member | undefined,
    isShared: boolean,
  ): Coding {
    const { histories } = this;
    const { bytes } = frame;
    if (!isShared) member?.group.considerModel();
    const effort = histories.effortFor(bytes.length, sources !== undefined);
    const steps = findSteps(bytes, sources, true, effort);
    const [count, model] = [member?.next ?? 0, member?.group.model];
    const encoder = stepEncoder();
    const coded = encoder.encode(bytes, steps, count, model, bytes.length - 1, effort);
    histories.spend(steps.work + encoder.work);
    const origin = steps.originOf(bytes.length);
    steps.release();
    const coding = new Coding(coded && isShared ? this.join([], coded) : coded, origin);
    coding.novelty = encoder.work;
    return coding;
  }

  protected write(frame: Frame, choice: Choice): Uint8Array {
    const { coding, isShared, member, base, replaced } = choice;
    const isStored = coding.bytes === undefined;
    const ops: number[] = [];
    if (!isStored || frame.bytes.length <= Limit.WindowedFrame)
      this.addLaneOps(ops, member, isStored);
    const named = replaced ?? (isStored ? undefined : base);
    if (named !== undefined)
      ops.push((replaced ? Op.Replace : Op.Base) + (this.long?.list.indexOf(named) as number));
    if (this.lane < 0 && !isStored && ops.length === 0) ops.push(Op.Lane);
    this.lane = Math.max(this.lane, 0);
    if (!isShared) return coding.bytes ? this.join(ops, coding.bytes) : this.store(ops, frame);

    const shared = isStored ? this.storedCoding(frame) : coding;
    if (ops.length === 0) return shared.bytes as Uint8Array;
    const key = ops.length === 1 ? (ops[0] as number) : ops.join();
    shared.variants ??= new Map();
    const variant = shared.variants.get(key) ?? this.join(ops, shared.bytes as Uint8Array);
    shared.variants.set(key, variant);
    return variant;
  }

  private addLaneOps(ops: number[], member: Member | undefined, isStored: boolean): void {
    const lane = member?.lane ?? WINDOWLESS_LANE;
    if (lane !== Math.max(this.lane, 0)) {
      if (lane < NEAR_LANES) ops.push(Op.Lane + lane);
      else ops.push(Op.FarLane, lane);
      this.lane = lane;
    }
    if (member === undefined) return;
    const hasModel = member.group.model !== undefined;
    if (member.needsClear) ops.push(Op.Clear);
    member.needsClear = false;
    if (hasModel && !member.hasModel && !isStored) {
      ops.push(Op.Learn);
      member.hasModel = true;
    }
    if (member.skips === 1) ops.push(Op.SkipOne);
    else if (member.skips > 1) ops.push(Op.Skip, member.skips);
    member.skips = 0;
  }

  private storedCoding(frame: Frame): Coding {
    const shared = frame.cache();
    shared.stored ??= new Coding(this.store([], frame), undefined);
    return shared.stored;
  }

  private store(ops: number[], { bytes }: Frame): Uint8Array {
    const first = bytes[0] as number;
    if ((first & ~OP_ARGUMENT) !== ARRAY) return this.join([...ops, Op.Stored], bytes);
    const stored = this.join(ops, bytes);
    stored[ops.length] = Op.StoredArray + (first & OP_ARGUMENT);
    return stored;
  }
}
