// The local provider's own login screen.

export const loginPage = (failed) => `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>Local provider</title>
<style>
  form, label { display: grid; gap: 0.5rem; }
  form { max-width: 20rem; margin: 15vh auto; gap: 1rem; font: 1rem system-ui; }
  input, button { padding: 0.6rem; font: inherit; }
</style>
<form method="post">
  <h1>Local provider</h1>
  ${failed ? '<p role="alert">That account or password is wrong.</p>' : ''}
  <label>Account <input name="login" required autofocus></label>
  <label>Password <input name="password" type="password" required></label>
  <button>Continue</button>
  <button name="cancel" formnovalidate>Cancel</button>
</form>`;
