// Node-RED for the dashboard alone: on loopback, with no editor, and asking nothing of the internet.
module.exports = {
  uiHost: process.env.DASHBOARD_HOST || "127.0.0.1",
  uiPort: process.env.DASHBOARD_PORT || 1880,
  flowFile: "flows.json",
  credentialSecret: false, // flows_cred.json is plain JSON, guarded by its file permissions
  httpAdminRoot: false, // whoever reaches the editor can run programs on this computer
  telemetry: { enabled: false, updateNotification: false },
  diagnostics: { enabled: false, ui: false },
  externalModules: { autoInstall: false, palette: { allowInstall: false }, modules: { allowInstall: false } },
  editorTheme: { tours: false, palette: { catalogues: [] } },
  mqttReconnectTime: 2000,
};
