// Starts `tariffc lsp`, which does all the work.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("tariff").get("command");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "tariff" }));
  client = new LanguageClient("tariff", "Tariff", { command, args: ["lsp"] }, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
