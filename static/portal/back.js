// Lets the portal know a form that is sent again after Back. See portal/sendings/naming.py.
"use strict";

/**
 * Make the page's forms name the token that the page had when it was first opened, if Back has loaded it anew.
 *
 * The browser then puts back what was typed, but the page has a new token, and would pass for a fresh one.
 */
function keepFirstToken() {
  const tokenInputs = [...document.querySelectorAll("main form [name=csrfmiddlewaretoken]")];
  if (tokenInputs.length === 0) return;
  const isRevisited = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  const firstToken = isRevisited && history.state?.firstToken;
  if (!firstToken) {
    history.replaceState({ firstToken: tokenInputs[0].value }, "");
    return;
  }
  for (const { form } of tokenInputs) {
    // Whoever signs in again, after signing out, means it.
    if (form.querySelector("[name=password]")) continue;
    const input = document.createElement("input");
    input.type = "hidden";
    input.name = "first_token";
    input.value = firstToken;
    form.append(input);
  }
}

keepFirstToken();
