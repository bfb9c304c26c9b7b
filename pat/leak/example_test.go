package leak_test

import (
	"fmt"
	"regexp"

	"github.com/patkit/patkit/pat/leak"
)

func ExamplePattern() {
	text := "real=acme_abcdefghijklmnopqrstuvwxyzABCD3OtAkB placeholder=acme_xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"
	for _, match := range regexp.MustCompile(leak.Pattern("acme_")).FindAllString(text, -1) {
		fmt.Println(match[:9], leak.Valid("acme_", match))
	}
	// Output:
	// acme_abcd true
	// acme_xxxx false
}
