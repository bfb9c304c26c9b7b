package httpapi_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/patkit/patkit/pat"
	"github.com/patkit/patkit/pat/httpapi"
	"github.com/patkit/patkit/pat/store"
)

func ExampleNew() {
	m, _ := pat.New(pat.Config{Store: store.NewMemory()})
	defer m.Close()
	api, _ := httpapi.New(m, httpapi.Config{Session: func(*http.Request) (httpapi.Session, error) {
		return httpapi.Session{Owner: "u42"}, nil // a real one reads the host's cookie
	}})

	for _, body := range []string{`{"name":"ci","expires_in_days":90}`, `{"name":"ci","expires_in":90}`} {
		w := httptest.NewRecorder()
		api.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/api/tokens", strings.NewReader(body)))
		fmt.Println(w.Code, strings.Contains(w.Body.String(), `"token":"pat_`))
	}
	// Output:
	// 201 true
	// 400 false
}
