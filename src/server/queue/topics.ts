import type { Message, Topic } from "./message.js";

/** The topics of one connection's messages that have not been written yet, by namespace and key. */
export class WaitingTopics {
  private readonly namespaces = new Map<string, Map<unknown, Topic>>();

  /** Notes a newer message's topic, and gives that of the one which it makes stale. */
  replace(newer: Topic): Topic | undefined {
    const { nsp, key, mayBeDropped } = newer;
    const topics = this.namespaces.get(nsp) ?? new Map<unknown, Topic>();
    this.namespaces.set(nsp, topics);
    const stale = topics.get(key);
    if (mayBeDropped) topics.set(key, newer);
    else topics.delete(key);
    return stale;
  }

  /** Forgets the topics of messages that are being written. */
  forget(messages: readonly Message[]): void {
    for (const { topic } of messages) {
      const topics = topic && this.namespaces.get(topic.nsp);
      if (topic && topics?.get(topic.key) === topic) topics.delete(topic.key);
    }
  }
}
