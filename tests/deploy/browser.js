// Drive headless Chromium for test_dashboard.py: one JSON command a line in, one JSON answer a line out.
const { chromium } = require("playwright-core");
const readline = require("readline");

// Chromium's own background traffic is switched off, and no name but loopback's resolves.
const args = [
  "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
  "--disable-component-update", "--disable-sync", "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

async function main() {
  const browser = await chromium.launch({ executablePath: process.argv[2], args });
  const complaints = [];
  let page;
  const commands = {
    async open(url, width, height) {
      await page?.context().close();
      page = await (await browser.newContext({ viewport: { width, height }, serviceWorkers: "block" })).newPage();
      page.on("pageerror", (error) => complaints.push(String(error)));
      page.on("console", (line) => line.type() === "error" && complaints.push(line.text()));
      page.on("request", (request) => {
        if (!/^(data:|http:\/\/127\.0\.0\.1:)/.test(request.url())) complaints.push(`fetched ${request.url()}`);
      });
      await page.goto(url, { timeout: 120000 });
    },
    evaluate: (expression) => page.evaluate(expression),
    click: (selector) => page.click(selector),
    screenshot: async (path) => void (await page.screenshot({ path })),
    complaints: () => complaints,
  };
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, ...given] = JSON.parse(line);
    try {
      console.log(JSON.stringify({ answer: (await commands[name](...given)) ?? null }));
    } catch (error) {
      console.log(JSON.stringify({ error: String(error) }));
    }
  }
  await browser.close();
}

main();
