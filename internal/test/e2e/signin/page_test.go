package signin

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"mcserver/internal/test/rig"
	"mcserver/internal/test/testkit"
)

// openPhone returns a Chromium with the screen of a small phone.
func openPhone(t *testing.T) context.Context {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testkit.Tool(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.WSURLReadTimeout(time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, timeout := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() {
		closeTab()
		closeBrowser()
		timeout()
	})
	if err := chromedp.Do(ctx, chromedp.EmulateViewport(320, 568, chromedp.EmulateMobile)); err != nil {
		t.Fatal(err)
	}
	return ctx
}

func TestChromiumSignsInOnAPhonesScreen(t *testing.T) {
	t.Parallel()
	phone := openPhone(t)
	s := rig.Serve(t, brigade+plain)
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "back in the app") }))
	defer app.Close()

	do := func(action chromedp.Action[chromedp.Void]) {
		t.Helper()
		if err := chromedp.Do(phone, action); err != nil {
			t.Fatal(err)
		}
	}
	eval := func(expression string) string {
		value, _ := chromedp.Run(phone, chromedp.Evaluate[string]("String("+expression+")")) // it fails between two pages
		return value
	}
	await := func(condition string) {
		t.Helper()
		rig.Eventually(t, condition, func() bool { return eval(condition) == "true" })
	}

	do(chromedp.Navigate(s.AuthorizeURL(app.URL)))
	await(`document.activeElement.name === "username"`)
	const markup = `"><img src=x><b>alice`
	do(chromedp.KeyEvent(markup + "\twrong\r"))
	await(`document.querySelector("[role=alert]").innerText === "The user name or password is wrong."`)
	await(`document.activeElement.name === "password"`)
	await(fmt.Sprintf(`username.value === %q && !document.querySelector("img, b")`, markup))
	await(`document.documentElement.scrollWidth <= 320`)
	await(`[...document.querySelectorAll("input, button")].map(e => e.getBoundingClientRect()).every(r => r.height >= 44 && r.bottom <= 568)`)

	eval(`username.value = "alice"`)
	do(chromedp.KeyEvent(password + "\r"))
	await(`document.body.innerText === "back in the app"`)
	code := rig.Code{Value: eval(`new URL(location).searchParams.get("code")`), Redirect: app.URL}
	logOn(t, s, 200, s.Redeem(200, code).Access)
}
