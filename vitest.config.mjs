import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// The tests reach only loopback, and reading these certificates doubles the time to start each process.
delete process.env.NODE_EXTRA_CA_CERTS;

const dist = fileURLToPath(new URL("dist/esm", import.meta.url));

/** Tests import the package by name, and get what `npm run build` wrote. */
function project(name, include, setupFiles = []) {
  return {
    resolve: {
      alias: [
        { find: /^sockpack$/, replacement: `${dist}/parser/index.js` },
        { find: /^sockpack\/codec$/, replacement: `${dist}/standalone/index.js` },
        { find: /^sockpack\/(\w+)$/, replacement: `${dist}/$1/index.js` },
      ],
    },
    test: {
      name,
      include,
      setupFiles: ["test/support/equal-bytes.mjs", ...setupFiles],
      // The second pass over the codec's tests is not worth a process for each file.
      isolate: name === "node",
      exclude: ["**/node_modules/**"],
      provide: { platform: name },
      server: { deps: { external: [/\/dist\//] } },
      testTimeout: 60_000,
      hookTimeout: 60_000,
      expect: { poll: { timeout: 10_000 } },
      execArgv: ["--expose-gc"],
    },
  };
}

export default defineConfig({
  test: {
    // Most tests wait on other processes, so even two cores are worth three workers.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    projects: [
      project("node", ["test/**/*.test.ts"]),
      project(
        "browser",
        [
          "test/{codec,extensions,stream,inspect}/*.test.ts",
          "test/parser/{packets,compact,vectors}.test.ts",
          "test/ws/channel.test.ts",
        ],
        ["test/support/no-buffer.mjs"],
      ),
    ],
  },
});
