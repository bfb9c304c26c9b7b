// Package recipes is the code that the docs show, kept here so that it is compiled
// and tested. Copy what you need: it is not an API.
package recipes
