"""What this solver adds to the paper where its steps are refused, crawl or end too soon."""
