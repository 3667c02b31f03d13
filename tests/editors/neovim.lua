-- Drives `harding lsp` through Neovim's own client: nvim --clean -l tests/editors/neovim.lua target/debug/harding

local harding = vim.fn.fnamemodify(arg[1], ":p")
local folder = vim.fn.tempname()
vim.fn.mkdir(folder, "p")
vim.fn.writefile({ "Café := Object derive", "# Pours one cup.", "Café>>pour: size [ ^ size ]" }, folder .. "/café.hrd")
vim.fn.writefile({ 'Harding load: "café.hrd"', '"😀" size.  Café new puor:1' }, folder .. "/main.hrd")

local function expect(what, wanted, actual)
  local has_come = vim.wait(30000, function()
    return vim.deep_equal(actual(), wanted)
  end)
  assert(has_come, ("%s: expected %s, but got %s"):format(what, vim.inspect(wanted), vim.inspect(actual())))
  print("ok " .. what .. "\n")
end

local function lines(buffer)
  return vim.api.nvim_buf_get_lines(buffer, 0, -1, true)
end

-- The text that each diagnostic underlines.
local function underlined()
  return vim.tbl_map(function(it)
    return lines(0)[it.lnum + 1]:sub(it.col + 1, it.end_col)
  end, vim.diagnostic.get(0))
end

-- The entries that a command such as `references` lists.
local function listed(what, wanted, command)
  local found
  command({
    on_list = function(list)
      found = vim.tbl_map(function(it)
        return ("%s:%d:%d"):format(vim.fs.basename(it.filename), it.lnum, it.col)
      end, list.items)
    end,
  })
  expect(what, wanted, function()
    return found
  end)
end

vim.cmd.edit(folder .. "/main.hrd")
local status
local id = vim.lsp.start({
  name = "harding",
  cmd = { harding, "lsp" },
  cmd_env = { XDG_CACHE_HOME = folder .. "/.cache" },
  root_dir = folder,
  on_exit = function(code)
    status = code
  end,
})
expect("diagnostics", { "puor:" }, underlined)
vim.cmd("%s/puor/pour/")
expect("diagnostics while typing", {}, underlined)

vim.fn.search("pour")
listed("definition", { "café.hrd:3:8" }, vim.lsp.buf.definition)
listed("implementors", { "café.hrd:3:8" }, vim.lsp.buf.implementation)
listed("references", { "café.hrd:3:8", "main.hrd:2:25" }, function(options)
  vim.lsp.buf.references(nil, options)
end)

vim.lsp.buf.hover()
expect("hover", true, function()
  local window = vim.b.lsp_floating_preview
  return window and vim.tbl_contains(lines(vim.api.nvim_win_get_buf(window)), "Pours one cup.")
end)

vim.lsp.buf.format({ timeout_ms = 30000 })
expect("formatting", { 'Harding load: "café.hrd"', '"😀" size', "Café new pour: 1" }, function()
  return lines(0)
end)

vim.api.nvim_buf_set_lines(0, -1, -1, true, { '"😀" , (Café new po ' })
vim.api.nvim_win_set_cursor(0, { 4, #lines(0)[4] - 1 })
local place = vim.lsp.util.make_position_params(0, "utf-16")
local items = vim.lsp.buf_request_sync(0, "textDocument/completion", place, 30000)[id].result.items
local pour = vim.iter(items):find(function(item)
  return item.label == "pour:"
end)
vim.lsp.util.apply_text_edits({ pour.textEdit }, vim.api.nvim_get_current_buf(), "utf-16")
expect("completion in broken code", '"😀" , (Café new pour: ${1:size} ', function()
  return lines(0)[4]
end)

vim.cmd.split(folder .. "/café.hrd")
vim.lsp.buf_attach_client(0, id)
listed("symbols", { "café.hrd:1:1", "café.hrd:3:8" }, vim.lsp.buf.document_symbol)

vim.lsp.get_client_by_id(id):stop()
expect("shutdown", 0, function()
  return status
end)
