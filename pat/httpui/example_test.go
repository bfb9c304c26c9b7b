package httpui_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"

	"github.com/patkit/patkit/pat"
	"github.com/patkit/patkit/pat/httpapi"
	"github.com/patkit/patkit/pat/httpui"
	"github.com/patkit/patkit/pat/store"
)

func ExampleNew() {
	m, _ := pat.New(pat.Config{Store: store.NewMemory()})
	defer m.Close()
	nobody := func(*http.Request) (httpapi.Session, error) { return httpapi.Session{}, nil }
	page, _ := httpui.New(m, httpui.Config{Session: nobody, SignInURL: "/login"})

	w := httptest.NewRecorder()
	page.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/settings/tokens", nil))
	fmt.Println(w.Code, w.Header().Get("Location"))
	// Output: 303 /login
}
