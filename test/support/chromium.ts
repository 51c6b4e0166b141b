import { chromium } from "playwright-core";
import { afterAll, beforeAll } from "vitest";
import { chromiumTool } from "./tools.js";

/** One browser for a suite. The function that this gives returns it, once a test runs. */
export function useChromium() {
  let browser = null;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: chromiumTool.found,
      args: ["--disable-quic"],
    });
  });
  afterAll(() => browser.close());
  return () => browser;
}
