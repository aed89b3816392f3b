// Builds the page into ../static: npm ci && npm run build
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const outdir = "../static";

// A test works this out again, to catch a bundle that is older than its sources.
const sources = ["build.js", "package-lock.json", ...readdirSync("src").sort().map((name) => `src/${name}`)];
const digest = createHash("sha256");
for (const path of sources) digest.update(`${path}\n${readFileSync(path, "utf8").replaceAll("\r\n", "\n")}`);

const { metafile } = await build({
  entryPoints: {
    workbench: "src/main.js",
    index: "src/index.html",
    icon: "src/icon.svg",
  },
  loader: { ".html": "copy", ".svg": "copy" },
  banner: { js: `/* Built from sources ${digest.digest("hex")}. The libraries' licences are in licences.txt. */` },
  bundle: true,
  minify: true,
  target: "es2022",
  metafile: true,
  outdir,
});

const folders = Object.keys(metafile.inputs).map((path) => /^node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]);
const notices = [...new Set(folders.filter(Boolean))].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  return `==== ${name} ${version} ====\n\n${readFileSync(`${folder}/LICENSE`, "utf8").trim()}\n`;
});
writeFileSync(`${outdir}/licences.txt`, ["workbench.js includes these libraries.\n", ...notices].join("\n"));
