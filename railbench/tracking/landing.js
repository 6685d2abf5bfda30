// Runs before MLflow's own script, in the local UI.
(() => {
  localStorage.setItem("mlflow.assistant.fab.autoOpenedOnFirstLoad_v1", "true");
  localStorage.setItem("mlflow.workflowType_v1", '"machine_learning"');

  // A link to an experiment that asks for nothing more leads to its comparison.
  const VIEW = "workflowType=machine_learning&viewStateShareKey=railbench&compareRunsMode=CHART";
  const BARE = /#\/experiments\/(\d+)(?:\/runs|\/overview[\w/-]*)?\/?(?:\?workflowType=\w+)?$/;
  function comparison(address) {
    const id = BARE.exec(address)?.[1];
    if (!id) return null;
    // It waits for the answer, or MLflow would open its own page meanwhile.
    const request = new XMLHttpRequest();
    request.open("GET", `ajax-api/2.0/mlflow/experiments/get?experiment_id=${id}`, false);
    request.send();
    const ours = request.responseText.includes("mlflow.sharedViewState.railbench");
    return ours ? `#/experiments/${id}/runs?${VIEW}` : null;
  }
  function land() {
    const target = comparison(location.hash);
    if (target) location.replace(target);
  }
  function follow(click) {
    const target = comparison(click.target.closest?.("a[href]")?.href ?? "");
    if (!target || click.ctrlKey || click.metaKey) return;
    click.preventDefault();
    location.assign(target);
  }
  land();
  addEventListener("hashchange", land);
  addEventListener("click", follow, true);

  // MLflow charts only the runs that it has loaded, which would be the best hundred.
  const plain = fetch;
  window.fetch = (address, options) => {
    if (String(address).endsWith("runs/search") && typeof options?.body === "string") {
      options.body = options.body.replace(/"max_results":100\b/, '"max_results":1000');
    }
    return plain(address, options);
  };
})();
