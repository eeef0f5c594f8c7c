// Print flows.json, with the files beside this one set into its nodes: `npm run build`.
const fs = require("fs");
const path = require("path");

const source = (name) => fs.readFileSync(path.join(__dirname, name), "utf8");
const id = (name) => `cylscan-${name}`;
const onTab = (name, x, y, next, node) => ({ id: id(name), z: id("tab"), ...node, x, y, wires: [next.map(id)] });

const topics = ["availability", "state", "progress", "result", "preview/+"];
const inputs = topics.map((topic, row) =>
  onTab(`in-${row}`, 170, 60 + 60 * row, ["collect"], {
    type: "mqtt in", name: "", topic: `scanctl/+/${topic}`, qos: "1", datatype: "utf8", broker: id("broker"), inputs: 0,
  }),
);

const flow = [
  { id: id("tab"), type: "tab", label: "cylscan", info: "Shows every range on the broker. It publishes nothing." },
  { id: id("broker"), type: "mqtt-broker", name: "cylscan broker", broker: "127.0.0.1", port: "1883", clientid: "",
    autoConnect: true, usetls: false, protocolVersion: "4", keepalive: "20", cleansession: true },
  { id: id("base"), type: "ui-base", name: "cylscan", path: "/dashboard", includeClientData: false,
    acceptsClientConfig: [], headerContent: "page", navigationStyle: "none", titleBarStyle: "hidden", allowInstall: false },
  { id: id("theme"), type: "ui-theme", name: "cylscan",
    colors: { surface: "#ffffff", primary: "#1f6fb2", bgPage: "#eef1f5", groupBg: "#eef1f5", groupOutline: "#eef1f5" },
    sizes: { density: "default", pagePadding: "4px", groupGap: "0px", groupBorderRadius: "0px", widgetGap: "0px" } },
  { id: id("page"), type: "ui-page", name: "cylscan", ui: id("base"), path: "/cylscan", icon: "antenna",
    layout: "grid", theme: id("theme"), order: 1, visible: true, disabled: false,
    breakpoints: [{ name: "Default", px: 0, cols: 12 }] },
  { id: id("group"), type: "ui-group", name: "Ranges", page: id("page"), width: 12, height: 1, order: 1,
    showTitle: false, visible: true, disabled: false, groupType: "default" },
  ...inputs,
  onTab("link", 170, 360, ["collect"], { type: "status", name: "broker's status", scope: [id("in-0")] }),
  onTab("collect", 470, 200, ["panel"], {
    type: "function", name: "latest of each range", func: source("collect.js"), outputs: 1,
  }),
  onTab("panel", 690, 200, [], {
    type: "ui-template", name: "panel", group: id("group"), order: 1, width: 0, height: 0, templateScope: "local",
    passthru: false, format: `${source("panel.vue")}\n<style>\n${source("panel.css")}</style>\n`,
  }),
];

process.stdout.write(`${JSON.stringify(flow, null, 2)}\n`);
