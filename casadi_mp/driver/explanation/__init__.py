"""The words for how a solve ended, and the analyses after a failure that they need."""
