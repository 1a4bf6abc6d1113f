"""What a site still lacks before it watches every district and tells someone."""
