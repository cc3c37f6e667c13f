// Package deploy has no code. Its tests check the files that deploy diastream, which docs/deploy.md describes.
package deploy
