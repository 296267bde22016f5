"""Who is in a study, and what is predicted from what: tables, selection and coding."""
