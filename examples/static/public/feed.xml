<?xml version="1.0" encoding="utf-8"?>
<rss version="2.0">
  <channel>
    <title>A static site</title>
    <link>http://localhost:8080/</link>
    <description>No posts yet.</description>
  </channel>
</rss>
