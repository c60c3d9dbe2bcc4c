"""The kit for every page that Shirei writes: one offline file, in Japanese and English."""
