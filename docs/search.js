// The search reads signs such as - and : as operators, but readers paste options and messages.
document.addEventListener("DOMContentLoaded", () => {
  const worker = window.searchWorker;
  if (!worker) return;
  const post = worker.postMessage.bind(worker);
  worker.postMessage = (message) =>
    post(message.query ? { query: message.query.replace(/[-+:^~*\\]/g, " ") } : message);
});
