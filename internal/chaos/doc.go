// Package chaos holds the tests that run the diastream binary as an operator would, against real
// services, and break things under it. They need the build tag integration and scripts/services,
// and take their long form with the flag -full.
package chaos
