"""Results for people: terminal tables, figures and pages."""
