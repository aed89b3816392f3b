/** The server understood the request and said no. */
export class Refusal extends Error {}

/** Nothing answered, or something other than this run of the workbench did. */
export class Unreachable extends Error {}

export const isAnswerless = (error) => error instanceof Refusal || error instanceof Unreachable;

/** Browsers refuse to send more than 64 KB on behalf of a page that has gone. */
const LARGEST_PARTING = 60_000;

export async function ask(action, fields, isLeaving = false) {
  const body = JSON.stringify(fields);
  let response;
  try {
    response = await fetch(`api/${action}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body,
      keepalive: isLeaving && new Blob([body]).size < LARGEST_PARTING,
    });
  } catch {
    throw new Unreachable("the workbench has stopped");
  }
  if (response.status === 403) throw new Unreachable("the workbench has stopped");
  const answer = await response.json().catch(() => ({ error: "the workbench failed; its terminal says why" }));
  if (answer.error) throw new Refusal(answer.error);
  return answer;
}

/** Runs `work` after a pause, one run at a time, and once more if it was asked for meanwhile. */
export function paced(work) {
  let timer;
  let running = false;
  let again = false;
  async function run() {
    again = running;
    if (running) return;
    running = true;
    try {
      await work();
    } finally {
      running = false;
      if (again) run();
    }
  }
  return (pause = 0) => {
    clearTimeout(timer);
    timer = setTimeout(run, pause);
  };
}
