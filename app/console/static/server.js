// Requests to the console, and the banner for when they fail.

const PATIENCE = 60_000;

export async function request(path, query = [], signal = AbortSignal.timeout(PATIENCE)) {
  // From the origin, as fetch refuses an address that has a password in it.
  const address = new URL(path, location.origin);
  address.search = new URLSearchParams(query);
  const response = await fetch(address, { signal });
  if (response.ok) return response;
  const isPage = response.headers.get("content-type")?.includes("html");
  throw new Error(isPage ? "The console cannot read the results." : await response.text());
}

export function showTrouble(error, consequence = "") {
  const banner = document.getElementById("trouble");
  banner.hidden = !error;
  if (!error) return;
  const isUnreachable = error.name === "TimeoutError" || /fetch|load failed/i.test(error.message);
  banner.textContent = `${isUnreachable ? "The console does not answer." : error.message} ${consequence}`;
}
