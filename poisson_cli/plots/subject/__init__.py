"""What a picture shows unless told: which part of the domain, and which planes."""
