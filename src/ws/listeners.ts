interface Registration<Event> {
  readonly listener: (event: Event) => void;
  isRemoved: boolean;
}

/** The listeners of one event. Each may add or remove one, or throw, without harm to the others. */
export class Listeners<Event> {
  /** Replaced, never changed, so that one added during an event does not hear that event. */
  private registrations: readonly Registration<Event>[] = [];

  isEmpty(): boolean {
    return this.registrations.length === 0;
  }

  /** Returns a function that undoes this call, and no other. */
  add(listener: (event: Event) => void): () => void {
    const added = { listener, isRemoved: false };
    this.registrations = [...this.registrations, added];
    return () => this.remove(added);
  }

  /** Like `add`, but a function that is listening already is not added again. */
  addUnique(listener: (event: Event) => void): () => void {
    const known = this.registrations.find((other) => other.listener === listener);
    return known ? () => this.remove(known) : this.add(listener);
  }

  emit(event: Event): void {
    for (const { listener, isRemoved } of this.registrations) {
      try {
        if (!isRemoved) listener(event);
      } catch (error) {
        // Still uncaught, but not through `ws`, which would never read the socket again.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  }

  private remove(registration: Registration<Event>): void {
    registration.isRemoved = true;
    this.registrations = this.registrations.filter((other) => other !== registration);
  }
}
