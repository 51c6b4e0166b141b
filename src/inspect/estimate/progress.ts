/** One line on standard error that is written over. Anything but a terminal gets nothing. */
export class Progress {
  private shown = "";

  show(text: string): void {
    if (!process.stderr.isTTY || text === this.shown) return;
    process.stderr.write(`\r${text.padEnd(this.shown.length)}${text === "" ? "\r" : ""}`);
    this.shown = text;
  }

  clear(): void {
    this.show("");
  }
}
