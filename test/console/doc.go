// Package console has only tests: a user in headless Chromium makes eCalls through
// the bench's web console and a real ivsd.
package console
