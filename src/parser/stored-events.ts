import { MAIN_NAMESPACE, type Packet, Type } from "./packet.js";

export function hasRecovery(server: object): boolean {
  return Boolean(
    (server as { opts?: { connectionStateRecovery?: unknown } }).opts?.connectionStateRecovery,
  );
}

/**
 * An encoder learns of recovery from the first client that its server accepts. Events from other
 * nodes, with their offsets, can come sooner.
 */
export function announceRecovery(
  server: object,
  encoder: { encode(packet: Packet): unknown },
): void {
  if (!hasRecovery(server)) return;
  encoder.encode({ type: Type.Connect, nsp: MAIN_NAMESPACE, data: { sid: "", pid: "" } });
}

/**
 * With connection state recovery, an adapter stores an event's array before it is encoded, and
 * hands the same array over again for each client that missed it. Nothing catches a throw then.
 */
export class StoredEvents {
  private readonly wasSent = new WeakMap<object, boolean>();
  private hasWarned = false;

  /** Throws for a new event that cannot be encoded, and gives no frame when it is replayed. */
  frames<Frame>(packet: Packet, encode: (packet: Packet) => Frame): Frame[] {
    const items = packet.data as object;
    const wasSent = this.wasSent.get(items);
    if (wasSent === false) return [];
    try {
      const frame = encode(packet);
      this.wasSent.set(items, true);
      return [frame];
    } catch (error) {
      this.wasSent.set(items, false);
      if (wasSent === undefined) throw error;
      // A value has changed since it was sent, so this is the first that the app can hear of it.
      if (!this.hasWarned) console.warn(`sockpack skipped a missed event: ${error}`);
      this.hasWarned = true;
      return [];
    }
  }
}
