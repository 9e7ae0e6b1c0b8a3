-- The tables and functions from which PostGraphile makes the blog's schema.
create table posts (
  id serial primary key,
  author_id integer not null,
  title text not null unique,
  views bigint not null default 0
);
create index on posts (author_id);

create table comments (
  id serial primary key,
  post_id integer not null references posts on delete cascade,
  body text not null
);
create index on comments (post_id);

-- Computed columns: Post.commentCount, Comment.postTitle, and Post.secret, which fails.
create function posts_comment_count(post posts) returns integer stable language sql as $$
  select count(*)::integer from comments where post_id = post.id
$$;

create function comments_post_title(comment comments) returns text stable language sql as $$
  select title from posts where id = comment.post_id
$$;

create function posts_secret(post posts) returns text stable language plpgsql as $$
begin
  raise exception 'The secret is withheld' using errcode = 'P0403', hint = 'Ask the author';
end
$$;

-- PostGraphile wants the type of the tokens that it checks.
create type token as (exp integer);

create type reading as (label text, big bigint, exact numeric, loose jsonb);

-- Shows the arguments as the database got them.
create function blog_echo(big bigint, bigs bigint[], exact numeric, loose jsonb, reading reading)
returns text stable language sql as $$
  select concat_ws(' ', big, bigs, exact, loose, reading)
$$;

insert into posts (author_id, title, views) values (1, 'Tides', 9007199254740993), (2, 'Moss', 0), (1, 'Salt', 0);
insert into comments (post_id, body) values (1, 'Lovely'), (1, 'Too wet'), (2, 'Soft');
