// @ts-check
// Takes openid-client through the code flow and a refresh, and prints what it got as JSON.
// Arguments: the issuer, the user name and the password.
import * as client from "openid-client";

const [issuer, username, password] = process.argv.slice(2);

/**
 * Fills in the sign-in page, as a browser would.
 * @param {URL} address
 * @returns {Promise<URL>} where the issuer then sends the browser
 */
async function fillInPage(address) {
  const page = await (await fetch(address)).text();
  const action = /action="([^"]+)"/.exec(page);
  if (!action) throw new Error(`no form in ${page}`);
  const body = new URLSearchParams({ username, password });
  const answer = await fetch(new URL(action[1], address), { method: "POST", body, redirect: "manual" });
  const location = answer.headers.get("Location");
  if (!location) throw new Error(`no redirect in ${await answer.text()}`);
  return new URL(location);
}

const config = await client.discovery(new URL(issuer), "mcserver", undefined, client.None(), {
  execute: [client.enableNonRepudiationChecks], // which verifies the ID token with the published keys
});
const checks = {
  pkceCodeVerifier: client.randomPKCECodeVerifier(),
  expectedState: client.randomState(),
  expectedNonce: client.randomNonce(),
  maxAge: 300,
};
const callback = await fillInPage(client.buildAuthorizationUrl(config, {
  redirect_uri: "http://127.0.0.1:8901/callback",
  scope: "openid 3gpp:mc:ptt_service 3gpp:mc:ptt_config_management_service",
  acr_values: "3gpp:acr:password",
  state: checks.expectedState,
  nonce: checks.expectedNonce,
  code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
  code_challenge_method: "S256",
}));
const first = await client.authorizationCodeGrant(config, callback, checks);
const secondUse = await client.authorizationCodeGrant(config, callback, checks).then(
  () => "accepted",
  (/** @type {client.ResponseBodyError} */ refusal) => refusal.error,
);
const refreshed = await client.refreshTokenGrant(config, first.refresh_token ?? "");

console.log(JSON.stringify({ claims: first.claims(), secondUse, accessToken: refreshed.access_token }));
